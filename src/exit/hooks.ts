import { isMainThread } from 'node:worker_threads';
import { yieldToLoop } from '../core/platform/timers.js';
import type { Pipeline } from '../pipeline/pipeline.js';
import { CrashWatch } from './crash.js';
import { Ending } from './ending.js';
import { SignalWatch } from './signals.js';
import { answerLastCall, Threads } from './threads.js';

/** Marks the listener that wants to be last, so that two of them do not go on overtaking each other. */
const LAST = Symbol.for('tercet.lastAtExit');

/** Delivers what is pending however the process ends, within `budgetMs`. */
export class ExitHooks {
  private readonly crashes = new CrashWatch();
  private readonly threads = isMainThread ? new Threads() : undefined;
  private readonly ending: Ending;
  private readonly signals: readonly SignalWatch[];
  private readonly stopAnswering: (() => void) | undefined;
  /** The signal that is to end the process, once all is delivered. */
  private fatal: NodeJS.Signals | undefined;
  private lookedAgain = false;
  private removed = false;

  constructor(
    pipeline: Pipeline,
    budgetMs: number,
    private readonly afterDelivery: () => void,
  ) {
    this.ending = new Ending(pipeline, budgetMs, this.crashes, this.threads);
    this.signals = (['SIGTERM', 'SIGINT'] as const).map((name) => new SignalWatch(name, this.onSignal));
    this.stopAnswering = isMainThread ? undefined : answerLastCall(() => this.ending.finish());
    process.on('beforeExit', this.beforeExit).on('uncaughtExceptionMonitor', this.crashes.monitor);
    process
      .prependListener('exit', this.firstAtExit)
      .on('exit', this.lastAtExit)
      .on('newListener', this.keepLast);
  }

  /** The usual handler of an uncaught exception calls `shutdown()`, and that is the last chance to record it. */
  shuttingDown(): void {
    this.crashes.ending();
  }

  remove(): void {
    this.removed = true;
    process.off('beforeExit', this.beforeExit).off('uncaughtExceptionMonitor', this.crashes.monitor);
    process.off('exit', this.firstAtExit).off('exit', this.lastAtExit).off('newListener', this.keepLast);
    for (const signal of this.signals) signal.stop();
    this.threads?.close();
    this.stopAnswering?.();
  }

  /** Giving the loop more work makes Node emit `beforeExit` again, which the application's own listeners would see. */
  private readonly beforeExit = (): void => {
    const mayLook = process.listenerCount('beforeExit') === 1 || this.signals.some(({ handled }) => handled);
    if (this.ending.needsSettling) void this.ending.settle();
    // A signal listener keeps nothing alive, so a signal that came during the last turn needs one more to be seen.
    else if (mayLook && !this.lookedAgain) void yieldToLoop();
    this.lookedAgain = true;
  };

  /** A listener of the application's may call `process.exit()`, after which no other runs. */
  private readonly firstAtExit = (): void => {
    this.ending.begin();
    if (process.listenerCount('exit') > 2) this.ending.drain(0.5);
  };

  private readonly lastAtExit = Object.assign(
    (): void => {
      this.ending.finish();
      this.afterDelivery();
      this.stopAnswering?.();
      if (this.fatal) process.kill(process.pid, this.fatal);
    },
    { [LAST]: true },
  );

  /** So that the metrics are read after the application's own exit listeners have run. */
  private readonly keepLast = (event: string | symbol, listener: object): void => {
    if (event !== 'exit' || LAST in listener) return;
    queueMicrotask(() => this.removed || process.off('exit', this.lastAtExit).on('exit', this.lastAtExit));
  };

  private readonly onSignal = (signal: NodeJS.Signals): void => {
    const end = (): void => {
      this.ending.begin();
      this.lastAtExit();
    };
    this.fatal = signal;
    if (this.ending.needsSettling) void this.ending.settle().then(end);
    else end();
  };
}
