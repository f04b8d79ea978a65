import { performance } from 'node:perf_hooks';
import { attempt } from '../core/diagnostics.js';
import { CrashWatch } from './crash.js';
import type { Pipeline } from './pipeline.js';
import { beforeSignal } from './signals.js';

/** The steps by which a process ends. They share one budget of time, however many of them run. */
class Ending {
  readonly crashes = new CrashWatch();
  private spentMs = 0;
  private settlingSince: number | undefined;
  /** How many records there had been when `settle` last finished. */
  private settledAt: number | undefined;

  constructor(
    private readonly pipeline: Pipeline,
    private readonly budgetMs: number,
  ) {}

  /** Giving the loop more work makes Node emit `beforeExit` again, so that is done only where it must be. */
  readonly beforeExit = (): void => {
    if (!this.settled && this.leftMs > 0 && this.pipeline.needsEventLoop()) void this.settle();
  };

  readonly exit = (): void => {
    attempt('delivering at exit', () => {
      this.crashes.exiting();
      this.pipeline.collectLast(this.settled);
      this.drain();
      this.pipeline.warnOfPending(this.budgetMs);
    });
    // The application's own exit listeners may still log.
    this.pipeline.fanOut.afterRecord = () => this.drain();
  };

  readonly signal = (die: () => void): void => {
    const finish = (): void => {
      this.exit();
      die();
    };
    if (this.pipeline.needsEventLoop()) void this.settle().then(finish);
    else finish();
  };

  private get settled(): boolean {
    return this.settledAt === this.pipeline.fanOut.count;
  }

  private get leftMs(): number {
    const settling = this.settlingSince === undefined ? 0 : performance.now() - this.settlingSince;
    return Math.max(0, this.budgetMs - this.spentMs - settling);
  }

  private async settle(): Promise<void> {
    // A quarter is held back for the exporters that drain, in case one of these hangs.
    const limitMs = this.leftMs * 0.75;
    const started = performance.now();
    this.settlingSince = started;
    await this.pipeline.settle(limitMs);
    this.settlingSince = undefined;
    this.spentMs += performance.now() - started;
    this.settledAt = this.pipeline.fanOut.count;
  }

  private drain(): void {
    const started = performance.now();
    this.pipeline.drain(this.leftMs);
    this.spentMs += performance.now() - started;
  }
}

/** Delivers what is pending however the process ends, within `budgetMs`. Returns what removes the hooks. */
export function installExitHooks(pipeline: Pipeline, budgetMs: number): () => void {
  const { beforeExit, exit, signal, crashes } = new Ending(pipeline, budgetMs);
  process.on('beforeExit', beforeExit).on('exit', exit).on('uncaughtExceptionMonitor', crashes.monitor);
  const signals = (['SIGTERM', 'SIGINT'] as const).map((name) => beforeSignal(name, signal));
  return () => {
    process.off('beforeExit', beforeExit).off('exit', exit).off('uncaughtExceptionMonitor', crashes.monitor);
    for (const stop of signals) stop();
  };
}
