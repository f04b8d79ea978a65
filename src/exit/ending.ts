import { performance } from 'node:perf_hooks';
import { activeContext } from '../core/context/storage.js';
import { attempt, report } from '../core/diagnostics.js';
import type { Pipeline } from '../pipeline/pipeline.js';
import { openSpansIn } from '../trace/current.js';
import type { CrashWatch } from './crash.js';
import type { Threads } from './threads.js';

/** The steps of the last delivery. They share one budget of time, however many of them run. */
export class Ending {
  private spentMs = 0;
  private settlingSince: number | undefined;
  /** How many records there had been when `settle` last finished. */
  private settledAt: number | undefined;

  constructor(
    private readonly pipeline: Pipeline,
    private readonly budgetMs: number,
    private readonly crashes: CrashWatch,
    private readonly threads: Threads | undefined,
  ) {}

  get needsSettling(): boolean {
    return !this.settled && this.leftMs > 0 && this.pipeline.needsEventLoop();
  }

  /** Does what needs the event loop. */
  async settle(): Promise<void> {
    // A quarter is held back for the exporters that drain, in case one of these hangs.
    const limitMs = this.leftMs * 0.75;
    const started = performance.now();
    this.settlingSince = started;
    await this.pipeline.settle(limitMs);
    this.settlingSince = undefined;
    this.spentMs += performance.now() - started;
    this.settledAt = this.pipeline.fanOut.count;
  }

  /** Ends the spans that the process ends in, and tells the other threads. */
  begin(): void {
    attempt('delivering at exit', () => {
      this.crashes.ending();
      for (const span of openSpansIn(activeContext())) span.finish();
      this.threads?.call();
    });
  }

  /** Delivers all that is left, the metrics' last values included. */
  finish(): void {
    attempt('delivering at exit', () => {
      this.pipeline.collectLast(this.settled);
      this.drain();
      this.pipeline.warnOfPending(this.budgetMs);
      const silent = this.threads?.wait(this.leftMs);
      if (silent)
        report(
          'threads',
          `${silent} busy worker threads may have lost their last records; flush() there first`,
        );
    });
    // An exit listener of the application's may yet log.
    this.pipeline.fanOut.afterRecord = () => this.drain();
  }

  drain(share = 1): void {
    const started = performance.now();
    this.pipeline.drain(this.leftMs * share);
    this.spentMs += performance.now() - started;
  }

  private get settled(): boolean {
    return this.settledAt === this.pipeline.fanOut.count;
  }

  private get leftMs(): number {
    const settling = this.settlingSince === undefined ? 0 : performance.now() - this.settlingSince;
    return Math.max(0, this.budgetMs - this.spentMs - settling);
  }
}
