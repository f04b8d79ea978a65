import { EXPORTING, storage } from '../core/context/storage.js';
import { report } from '../core/diagnostics.js';
import { DeliveryCounts } from '../core/export/counts.js';
import {
  BEFORE_SHUTDOWN,
  type Delivery,
  type Exporter,
  type LoopNeed,
  NEEDS_EVENT_LOOP,
  perSignal,
  SIGNALS,
  type Signal,
} from '../core/export/exporter.js';
import { isThenable } from '../core/input/outcome.js';
import { sleep, within } from '../core/platform/timers.js';
import { compactSinks } from '../core/records/compact.js';
import type { RecordAttributes } from '../core/records/records.js';

/** Promises of one exporter that have not settled. Past this, its records are dropped. */
const MAX_UNSETTLED = 100_000;
const POLL_MS = 2;
const BRIEF_FLUSH_MS = 100;
/** A destination may be back, and only too far away to show it in a brief flush. */
const FULL_FLUSH_EVERY = 10;

/** Who started each exporter last. A `start()` may take one over while the `shutdown()` before is under way. */
const owners = new WeakMap<Exporter, GuardedExporter>();

/** One exporter, behind a guard: whatever it does, the application and the other exporters go on. */
export class GuardedExporter {
  /** True once it is being removed, when it gets no more spans and logs. */
  leaving = false;
  private readonly counts = perSignal(() => new DeliveryCounts());
  /** The count of exported records when a flush last ran out of time without raising it, and the flushes since. */
  private lastTimeout: { readonly exported: number; flushes: number } | undefined = undefined;
  private readonly unsettled = new Set<Promise<void>>();

  constructor(readonly exporter: Exporter) {}

  /** The exporter's way of taking compact records, if it has one. */
  get compact(): ReturnType<typeof compactSinks.get> {
    return compactSinks.get(this.exporter);
  }

  /** Whether it may have work left that cannot be done while the process exits. */
  get needsEventLoop(): boolean {
    const { drain, flush, metrics } = this.exporter;
    return this.unsettled.size > 0 || (drain ? this.loopNeed !== 'none' : Boolean(flush ?? metrics));
  }

  /** Whether it can deliver while the process exits. */
  get canDrain(): boolean {
    return this.exporter.drain !== undefined && this.loopNeed !== 'all';
  }

  private get loopNeed(): LoopNeed {
    return (this.exporter as { [NEEDS_EVENT_LOOP]?(): LoopNeed })[NEEDS_EVENT_LOOP]?.() ?? 'none';
  }

  /** Unlike the other methods, lets a throw through: it is a mistake in the set-up. */
  start(resource: RecordAttributes): void {
    this.exporter.start?.(resource);
    owners.set(this.exporter, this);
  }

  /** Hands over `count` records by calling `send`, and accounts for them. */
  deliver(signal: Signal, count: number, send: (exporter: Exporter) => unknown): void {
    if (this.unsettled.size >= MAX_UNSETTLED) {
      this.refuse(signal, count, 'queue_full');
      const { name } = this.exporter;
      report(
        `unsettled ${name}`,
        `the ${name} exporter has ${MAX_UNSETTLED} unfinished calls, so records are dropped`,
      );
      return;
    }
    const counts = this.counts[signal];
    const failed = (error: unknown): void => {
      counts.drop(count, 'exporter_error');
      this.reportFailure(error);
    };
    counts.accept(count);
    try {
      const result = storage.run(EXPORTING, send, this.exporter);
      if (!isThenable(result)) counts.deliver(count);
      else this.track(Promise.resolve(result).then(() => counts.deliver(count), failed));
    } catch (error) {
      failed(error);
    }
  }

  refuse(signal: Signal, count: number, reason: string): void {
    this.counts[signal].refuse(count, reason);
  }

  /** Never rejects, but may outlast `deadline` if the exporter ignores it. */
  async flush(deadline: AbortSignal): Promise<void> {
    await Promise.all(this.unsettled);
    if (this.exporter.flush) await this.call((exporter) => exporter.flush?.(deadline));
    else while (!this.drain() && !deadline.aborted) await sleep(POLL_MS);
  }

  /**
   * As `flush`. But once a flush has run out of time with nothing delivered, later ones give up early until something
   * is: a function that flushes at each call must not pay the whole deadline each time for a collector that is down.
   */
  async flushOrFailFast(deadline: AbortSignal): Promise<void> {
    const exported = this.exportedSoFar();
    const brief =
      this.lastTimeout?.exported === exported && ++this.lastTimeout.flushes % FULL_FLUSH_EVERY !== 0;
    const givenUp = new AbortController();
    const flushed = this.flush(AbortSignal.any([deadline, givenUp.signal]));
    if (brief && !(await within(BRIEF_FLUSH_MS, flushed)) && this.exportedSoFar() === exported) {
      givenUp.abort();
      return;
    }
    const onTimeout = (): void => {
      if (this.exportedSoFar() === exported) this.lastTimeout = { exported, flushes: 0 };
    };
    deadline.addEventListener('abort', onTimeout);
    await flushed;
    if (!deadline.aborted) this.lastTimeout = undefined;
    deadline.removeEventListener('abort', onTimeout);
  }

  drain(): boolean {
    try {
      return storage.run(EXPORTING, () => this.exporter.drain?.() !== false);
    } catch (error) {
      this.reportFailure(error);
      return true;
    }
  }

  beforeShutdown(): void {
    if (owners.get(this.exporter) === this)
      (this.exporter as { [BEFORE_SHUTDOWN]?(): void })[BEFORE_SHUTDOWN]?.();
  }

  async shutdown(): Promise<void> {
    if (owners.get(this.exporter) !== this) return;
    owners.delete(this.exporter);
    await this.call((exporter) => exporter.shutdown?.());
  }

  stats(): Record<Signal, Delivery> {
    let own: ReturnType<NonNullable<Exporter['stats']>> | undefined;
    try {
      own = this.exporter.stats?.();
    } catch (error) {
      this.reportFailure(error);
    }
    return perSignal((signal) => {
      const calls = this.counts[signal].snapshot();
      const queue = own?.[signal];
      if (!queue) return calls;
      // What never reached the exporter is missing from its own counts.
      const reasons = { ...queue.reasons };
      for (const [reason, count] of Object.entries(calls.reasons))
        reasons[reason] = (reasons[reason] ?? 0) + count;
      return { ...queue, dropped: queue.dropped + calls.dropped, reasons };
    });
  }

  private exportedSoFar(): number {
    const counts = this.stats();
    return SIGNALS.reduce((sum, signal) => sum + counts[signal].exported, 0);
  }

  private track(promise: Promise<void>): void {
    this.unsettled.add(promise);
    promise.then(() => this.unsettled.delete(promise));
  }

  private async call(method: (exporter: Exporter) => unknown): Promise<void> {
    try {
      await storage.run(EXPORTING, method, this.exporter);
    } catch (error) {
      this.reportFailure(error);
    }
  }

  private reportFailure(error: unknown): void {
    report(`exporter ${this.exporter.name}`, `the ${this.exporter.name} exporter failed`, error);
  }
}
