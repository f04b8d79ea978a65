import { performance } from 'node:perf_hooks';
import { report } from '../core/diagnostics.js';
import { type Exporter, SIGNALS } from '../core/export/exporter.js';
import { pause, within } from '../core/platform/timers.js';
import type { SpanSink } from '../core/records/compact.js';
import type { RecordAttributes } from '../core/records/records.js';
import type { Redactor } from '../core/redaction.js';
import { collection, hasAsyncCallbacks, observe, observeNow } from '../metrics/store/collect.js';
import { TailSampler, type TailSamplingOptions } from '../trace/tail-sampling.js';
import { FanOut } from './fan-out.js';
import { MetricFeed } from './metric-feed.js';
import { Outlet } from './outlet.js';
import { gatherStats, type Stats } from './stats.js';

/** All that lies between the signals and the exporters, for one `start()`. */
export class Pipeline {
  readonly fanOut: FanOut;
  /** Where ended spans go. */
  readonly spans: SpanSink;
  private readonly outlets: readonly Outlet[];
  private readonly tail: TailSampler | undefined;
  private feeds: readonly MetricFeed[] = [];

  /** Checks the options and changes nothing; `open` does that. */
  constructor(
    exporters: readonly Exporter[],
    private readonly resource: RecordAttributes,
    stages: { redactor?: Redactor; tailSampling?: TailSamplingOptions },
  ) {
    this.outlets = exporters.map((exporter) => new Outlet(exporter));
    this.fanOut = new FanOut(this.outlets, resource, stages.redactor);
    this.tail = stages.tailSampling && new TailSampler(stages.tailSampling, this.fanOut);
    this.spans = this.tail ?? this.fanOut;
  }

  /** Starts the exporters. If one refuses, those before it are shut down again. */
  open(): void {
    try {
      for (const outlet of this.outlets) outlet.start(this.resource);
    } catch (error) {
      for (const outlet of this.outlets) void outlet.shutdown();
      throw error;
    }
    this.feeds = this.outlets
      .filter(({ exporter }) => exporter.metrics)
      .map((outlet) => new MetricFeed(outlet));
  }

  flush(limitMs: number): Promise<void> {
    return this.flushSome(this.outlets, limitMs);
  }

  /** Delivers what is pending, and then lets go of the exporters. */
  async close(limitMs: number): Promise<void> {
    const deadline = performance.now() + limitMs;
    this.tail?.release();
    this.fanOut.closed = true;
    await this.flush(limitMs);
    for (const feed of this.feeds) feed.stop();
    this.warnOfPending(limitMs);
    await within(deadline - performance.now(), Promise.all(this.outlets.map((outlet) => outlet.shutdown())));
  }

  needsEventLoop(): boolean {
    return (
      this.outlets.some(({ needsEventLoop }) => needsEventLoop) ||
      (this.feeds.length > 0 && hasAsyncCallbacks())
    );
  }

  /** The part of ending that needs the event loop: async callbacks, and exporters that cannot `drain`. */
  settle(limitMs: number): Promise<void> {
    this.tail?.release();
    return this.flushSome(
      this.outlets.filter(({ needsEventLoop }) => needsEventLoop),
      limitMs,
    );
  }

  /** Hands the last metric values to the exporters, except those that `settle` has just served. */
  collectLast(settled: boolean): void {
    this.tail?.release();
    const feeds = this.feeds.filter(({ outlet }) => !settled || outlet.exporter.drain);
    const readings = feeds.length > 0 ? observeNow() : [];
    for (const feed of feeds) feed.push(readings);
    collection.atExit?.();
  }

  /** Blocks until the exporters are empty or `limitMs` has passed. They take turns, so none starves another. */
  drain(limitMs: number): void {
    const deadline = performance.now() + limitMs;
    let busy = this.outlets;
    for (;;) {
      busy = busy.filter((outlet) => !outlet.drain());
      if (busy.length === 0 || performance.now() >= deadline) return;
      pause(1);
    }
  }

  warnOfPending(limitMs: number): void {
    for (const exporter of this.stats().exporters) {
      const lost = SIGNALS.filter((signal) => exporter[signal].pending > 0).map(
        (signal) => `${exporter[signal].pending} ${signal === 'metrics' ? 'metric points' : signal}`,
      );
      if (lost.length === 0) continue;
      report(
        `undelivered ${exporter.name}`,
        `the ${exporter.name} exporter had not delivered ${lost.join(', ')} when its ${limitMs} ms were up. ` +
          'Check the destination, or raise shutdownTimeoutMs',
      );
    }
  }

  stats(): Stats {
    return gatherStats(this.outlets, this.tail);
  }

  private async flushSome(outlets: readonly Outlet[], limitMs: number): Promise<void> {
    const deadline = new AbortController();
    // Half of the time at most, so that a callback that hangs leaves time to send.
    const observed =
      this.feeds.length > 0 ? observe(Math.min(collection.callbackTimeoutMs, limitMs / 2)) : undefined;
    const flushed = (async (): Promise<void> => {
      const readings = (await observed) ?? [];
      for (const feed of this.feeds) if (outlets.includes(feed.outlet)) feed.push(readings);
      await Promise.all(outlets.map((outlet) => outlet.flush(deadline.signal)));
    })().catch((error: unknown) => report('flush', 'a flush failed', error));
    if (!(await within(limitMs, flushed))) deadline.abort();
  }
}
