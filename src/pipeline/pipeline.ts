import { performance } from 'node:perf_hooks';
import { report } from '../core/diagnostics.js';
import { type Exporter, SIGNALS } from '../core/export/exporter.js';
import { pause, within } from '../core/platform/timers.js';
import type { SpanSink } from '../core/records/compact.js';
import type { RecordAttributes } from '../core/records/records.js';
import { collection, hasAsyncCallbacks, observe, observeNow } from '../metrics/store/collect.js';
import { FanOut } from './fan-out.js';
import { GuardedExporter } from './guarded-exporter.js';
import { MetricFeed } from './metric-feed.js';
import type { Redactor } from './stages/redaction.js';
import { TailSampler, type TailSamplingOptions } from './stages/tail-sampling.js';
import { gatherStats, type Stats } from './stats.js';

/** All that lies between the signals and the exporters, for one `start()`. */
export class Pipeline {
  readonly fanOut: FanOut;
  /** Where ended spans go. */
  readonly spans: SpanSink;
  private readonly guards: readonly GuardedExporter[];
  private readonly tail: TailSampler | undefined;
  private feeds: readonly MetricFeed[] = [];

  /** Checks the options and changes nothing; `open` does that. */
  constructor(
    exporters: readonly Exporter[],
    private readonly resource: RecordAttributes,
    stages: { redactor?: Redactor; tailSampling?: TailSamplingOptions },
  ) {
    this.guards = exporters.map((exporter) => new GuardedExporter(exporter));
    this.fanOut = new FanOut(this.guards, resource, stages.redactor);
    this.tail = stages.tailSampling && new TailSampler(stages.tailSampling, this.fanOut);
    this.spans = this.tail ?? this.fanOut;
  }

  /** Starts the exporters. If one refuses, those before it are shut down again. */
  open(): void {
    try {
      for (const guard of this.guards) guard.start(this.resource);
    } catch (error) {
      for (const guard of this.guards) void guard.shutdown();
      throw error;
    }
    this.feeds = this.guards.filter(({ exporter }) => exporter.metrics).map((guard) => new MetricFeed(guard));
  }

  flush(limitMs: number): Promise<void> {
    return this.flushSome(this.guards, limitMs);
  }

  /** Delivers what is pending, and then lets go of the exporters. */
  async close(limitMs: number): Promise<void> {
    const deadline = performance.now() + limitMs;
    this.tail?.release();
    this.fanOut.closed = true;
    await this.flush(limitMs);
    for (const feed of this.feeds) feed.stop();
    this.warnOfPending(limitMs);
    await within(deadline - performance.now(), Promise.all(this.guards.map((guard) => guard.shutdown())));
  }

  needsEventLoop(): boolean {
    return (
      this.guards.some(({ needsEventLoop }) => needsEventLoop) ||
      (this.feeds.length > 0 && hasAsyncCallbacks())
    );
  }

  /** The part of ending that needs the event loop: async callbacks, and exporters that cannot `drain`. */
  settle(limitMs: number): Promise<void> {
    this.tail?.release();
    return this.flushSome(
      this.guards.filter(({ needsEventLoop }) => needsEventLoop),
      limitMs,
    );
  }

  /** Hands the last metric values to the exporters, except those that `settle` has just served. */
  collectLast(settled: boolean): void {
    this.tail?.release();
    const feeds = this.feeds.filter(({ guard }) => !settled || guard.exporter.drain);
    const readings = feeds.length > 0 ? observeNow() : [];
    for (const feed of feeds) feed.push(readings);
    collection.atExit?.();
  }

  /** Blocks until the exporters are empty or `limitMs` has passed. They take turns, so none starves another. */
  drain(limitMs: number): void {
    const deadline = performance.now() + limitMs;
    let busy = this.guards;
    for (;;) {
      busy = busy.filter((guard) => !guard.drain());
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
    return gatherStats(this.guards, this.tail);
  }

  private async flushSome(guards: readonly GuardedExporter[], limitMs: number): Promise<void> {
    const deadline = new AbortController();
    // Half of the time at most, so that a callback that hangs leaves time to send.
    const observed =
      this.feeds.length > 0 ? observe(Math.min(collection.callbackTimeoutMs, limitMs / 2)) : undefined;
    const flushed = (async (): Promise<void> => {
      const readings = (await observed) ?? [];
      for (const feed of this.feeds) if (guards.includes(feed.guard)) feed.push(readings);
      await Promise.all(guards.map((guard) => guard.flush(deadline.signal)));
    })().catch((error: unknown) => report('flush', 'a flush failed', error));
    if (!(await within(limitMs, flushed))) deadline.abort();
  }
}
