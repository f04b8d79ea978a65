import { attempt, report } from '../core/diagnostics.js';
import { realMonotonic } from '../core/platform/clock.js';
import type { Pipeline } from '../pipeline/pipeline.js';
import { cutOpenSpans } from './cut-short.js';
import type { Threads } from './threads.js';

/** The steps of one session's last delivery. They share one budget of time, however many of them run. */
export class Ending {
  /** Whether an uncaught error has led to it. */
  crashed = false;
  private finished = false;
  private spentMs = 0;
  private warnedLate = false;
  private settlingSince: number | undefined;
  /** How many records there had been when `settle` last finished. */
  private settledAt: number | undefined;

  constructor(
    private readonly pipeline: Pipeline,
    private readonly budgetMs: number,
    private readonly afterDelivery: () => void,
  ) {}

  get needsSettling(): boolean {
    return !this.finished && !this.settled && this.leftMs > 0 && this.pipeline.needsEventLoop();
  }

  /** Does what needs the event loop. */
  async settle(): Promise<void> {
    // A quarter is held back for the exporters that drain, in case one of these hangs.
    const limitMs = this.leftMs * 0.75;
    const started = realMonotonic();
    this.settlingSince = started;
    await this.pipeline.settle(limitMs);
    this.settlingSince = undefined;
    this.spentMs += realMonotonic() - started;
    this.settledAt = this.pipeline.fanOut.count;
  }

  /** Delivers what is pending, for a process that goes on. */
  flush(): void {
    this.pipeline.stages.release();
    void this.pipeline.flush(this.budgetMs);
  }

  /** Delivers all that is left, once: the open spans, which `cause` has cut short, and the metrics' last values too. */
  finish(cause: string, threads: Threads | undefined): void {
    if (this.finished) return;
    this.finished = true;
    attempt('delivering at exit', () => {
      cutOpenSpans(this.crashed ? 'crash' : cause);
      threads?.call();
      this.pipeline.collectLast(this.settled);
      this.drain();
      this.pipeline.warnOfPending(this.budgetMs);
      const silent = threads?.wait(this.leftMs);
      if (silent)
        report(
          'threads',
          `${silent} busy worker threads may have lost their last records; flush() there first`,
        );
    });
    // A library that wraps the exit as we do may run its handlers even later.
    this.pipeline.fanOut.afterRecord = () => {
      if (this.drain() || this.warnedLate) return;
      this.warnedLate = true;
      report(
        'late records',
        'records that were made during the exit were not delivered in time. Make them earlier, or raise shutdownTimeoutMs in start() or TERCET_OPTIONS',
      );
    };
    this.afterDelivery();
  }

  /** The process has outlived what was to end it. */
  reset(): void {
    this.finished = this.warnedLate = false;
    this.spentMs = 0;
    this.settledAt = undefined;
    this.pipeline.fanOut.afterRecord = undefined;
  }

  private drain(): boolean {
    const started = realMonotonic();
    const drained = this.pipeline.drain(this.leftMs);
    this.spentMs += realMonotonic() - started;
    return drained;
  }

  private get settled(): boolean {
    return this.settledAt === this.pipeline.fanOut.count;
  }

  private get leftMs(): number {
    const settling = this.settlingSince === undefined ? 0 : realMonotonic() - this.settlingSince;
    return Math.max(0, this.budgetMs - this.spentMs - settling);
  }
}
