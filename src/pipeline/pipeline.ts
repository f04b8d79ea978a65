import { report } from '../core/diagnostics.js';
import { type Counts, type Exporter, SIGNALS } from '../core/export/exporter.js';
import { realMonotonic } from '../core/platform/clock.js';
import { pause, within } from '../core/platform/timers.js';
import type { RecordLimits } from '../core/records/limits.js';
import { collection, hasAsyncCallbacks, observe, observeNow } from '../metrics/store/collect.js';
import type { Resource } from '../resource/resource.js';
import { FanOut } from './fan-out.js';
import { GuardedExporter } from './guarded-exporter.js';
import { MergedFlushes } from './merged-flushes.js';
import { MetricFeed } from './metric-feed.js';
import { type StageOptions, Stages } from './stages/stages.js';
import { gatherStats, type Stats } from './stats.js';

/** All that lies between the signals and the exporters, for one `start()`. */
export class Pipeline {
  readonly fanOut: FanOut;
  readonly stages: Stages;
  private guards: readonly GuardedExporter[] = [];
  private feeds: readonly MetricFeed[] = [];
  private closing: Promise<void> | undefined;
  private readonly flushes = new MergedFlushes(
    (limitMs) => this.closing ?? this.flushSome(this.guards, limitMs, true),
  );

  /** Checks the options and changes nothing; `add` does that. */
  constructor(
    options: StageOptions,
    limits: RecordLimits,
    private readonly resource: Resource,
  ) {
    this.fanOut = new FanOut(resource.attributes);
    this.stages = new Stages(options, limits, resource, this.fanOut);
  }

  has(exporter: Exporter): boolean {
    return this.guards.some((guard) => guard.exporter === exporter && !guard.leaving);
  }

  /** Starts exporters. If one refuses, those before it are shut down again. */
  add(exporters: readonly Exporter[], isLate = false): void {
    const added = exporters.map((exporter) => new GuardedExporter(exporter));
    try {
      for (const guard of added) guard.start(this.resource.attributes);
    } catch (error) {
      for (const guard of added) void guard.shutdown();
      throw error;
    }
    const feeds = added
      .filter(({ exporter }) => exporter.metrics)
      .map((guard) => new MetricFeed(guard, isLate));
    this.feeds = [...this.feeds, ...feeds];
    this.guards = [...this.guards, ...added];
    this.fanOut.connect(this.guards);
  }

  /** Gives an exporter no more records, delivers what it has, and lets go of it. */
  async remove(exporter: Exporter, limitMs: number): Promise<void> {
    const leaving = this.guards.filter((guard) => guard.exporter === exporter);
    for (const guard of leaving) guard.leaving = true;
    this.fanOut.connect(this.guards);
    await this.retire(leaving, limitMs);
    this.guards = this.guards.filter((guard) => !leaving.includes(guard));
  }

  flush(limitMs: number): Promise<void> {
    return this.flushes.ask(limitMs);
  }

  /** Delivers what is pending, and then lets go of the exporters. */
  close(limitMs: number): Promise<void> {
    this.stages.release();
    this.stages.debugLogs?.discardAll();
    const { resourceWait } = this.stages;
    const shut = (): void => {
      this.fanOut.closed = true;
    };
    if (resourceWait?.waiting) void resourceWait.over.then(shut);
    else shut();
    this.closing = this.retire(this.guards, limitMs);
    return this.closing;
  }

  needsEventLoop(): boolean {
    return (
      Boolean(this.stages.resourceWait?.waiting) ||
      this.guards.some(({ needsEventLoop }) => needsEventLoop) ||
      (this.feeds.length > 0 && hasAsyncCallbacks())
    );
  }

  /** The part of ending that needs the event loop: async callbacks, and exporters that cannot `drain`. */
  settle(limitMs: number): Promise<void> {
    this.stages.release();
    const { resourceWait } = this.stages;
    return this.flushSome(
      this.guards.filter(({ needsEventLoop }) => needsEventLoop || resourceWait?.waiting),
      limitMs,
    );
  }

  /** Hands the last metric values to the exporters, except those that `settle` has just served. */
  collectLast(settled: boolean): void {
    this.stages.release();
    this.stages.resourceWait?.release();
    const feeds = this.feeds.filter(({ guard }) => !settled || guard.canDrain);
    const readings = feeds.length > 0 ? observeNow() : [];
    for (const feed of feeds) feed.push(readings);
    collection.atExit?.();
  }

  /** Blocks until the exporters are empty or `limitMs` has passed. They take turns, so none starves another. */
  drain(limitMs: number): boolean {
    const deadline = realMonotonic() + limitMs;
    let busy = this.guards;
    for (;;) {
      busy = busy.filter((guard) => !guard.drain());
      if (busy.length === 0 || realMonotonic() >= deadline) return busy.length === 0;
      pause(1);
    }
  }

  warnOfPending(limitMs: number, guards = this.guards): void {
    for (const exporter of gatherStats(guards).exporters) {
      const list = (count: (counts: Counts) => number): string =>
        SIGNALS.filter((signal) => count(exporter[signal]) > 0)
          .map((signal) => `${count(exporter[signal])} ${signal === 'metrics' ? 'metric points' : signal}`)
          .join(', ');
      const [lost, kept] = [
        list(({ pending, spooled = 0 }) => pending - spooled),
        list(({ spooled = 0 }) => spooled),
      ];
      const { name } = exporter;
      if (lost)
        report(
          `undelivered ${name}`,
          `the ${name} exporter had not delivered ${lost} when its ${limitMs} ms were up. Check the destination, or raise shutdownTimeoutMs in start() or TERCET_OPTIONS`,
        );
      if (kept)
        report(
          `spooled ${name}`,
          `the ${name} exporter leaves ${kept} in its spool, for the next process or for tercet send`,
        );
    }
  }

  stats(): Stats {
    return { ...gatherStats(this.guards), ...this.stages.stats() };
  }

  private async retire(guards: readonly GuardedExporter[], limitMs: number): Promise<void> {
    const deadline = realMonotonic() + limitMs;
    for (const guard of guards) guard.beforeShutdown();
    await this.flushSome(guards, limitMs);
    for (const feed of this.feeds) if (guards.includes(feed.guard)) feed.stop();
    this.feeds = this.feeds.filter(({ guard }) => !guards.includes(guard));
    this.warnOfPending(limitMs, guards);
    await within(deadline - realMonotonic(), Promise.all(guards.map((guard) => guard.shutdown())));
  }

  /** A `routine` flush is one that the application goes on after. */
  private async flushSome(
    guards: readonly GuardedExporter[],
    limitMs: number,
    routine = false,
  ): Promise<void> {
    const deadline = new AbortController();
    const { resourceWait } = this.stages;
    // Half of the time at most, so that a callback that hangs leaves time to send.
    const observed =
      this.feeds.length > 0 ? observe(Math.min(collection.callbackTimeoutMs, limitMs / 2)) : undefined;
    const flushed = (async (): Promise<void> => {
      if (resourceWait?.waiting && !(await within(limitMs / 2, resourceWait.over))) resourceWait.release();
      const readings = (await observed) ?? [];
      for (const feed of this.feeds) if (guards.includes(feed.guard)) feed.push(readings);
      await Promise.all(
        guards.map((guard) =>
          routine ? guard.flushOrFailFast(deadline.signal) : guard.flush(deadline.signal),
        ),
      );
    })().catch((error: unknown) => report('flush', 'a flush failed', error));
    if (!(await within(limitMs, flushed))) deadline.abort();
  }
}
