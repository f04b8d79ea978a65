import { isMainThread } from 'node:worker_threads';
import { yieldToLoop } from '../core/platform/timers.js';
import type { Pipeline } from '../pipeline/pipeline.js';
import { CrashWatch } from './crash.js';
import { cutOpenSpans } from './cut-short.js';
import { Ending } from './ending.js';
import { type ProcessEvents, watchProcess } from './process-events.js';
import { SignalWatch, signalBeingHandled } from './signals.js';
import { answerLastCall, Threads } from './threads.js';

const SIGNALS = ['SIGTERM', 'SIGINT', 'SIGHUP', 'SIGUSR2'] as const;

/**
 * Delivers what is pending however the process ends. It is `running` until an end is in sight, `settling` while it
 * uses the event loop after a signal, and `delivered` once it has done all it can. A process that outlives its signal
 * is `running` again.
 */
export class ExitHooks implements ProcessEvents {
  private state: 'running' | 'settling' | 'delivered' = 'running';
  private ending: Ending;
  /** The signal that is to end the process, once all is delivered. */
  private fatal: NodeJS.Signals | undefined;
  /** Whether the event loop has had its one more turn. */
  private lookedAgain = false;
  private readonly crashes = new CrashWatch();
  private readonly threads = isMainThread ? new Threads() : undefined;
  private readonly signals = SIGNALS.map(
    (name) => new SignalWatch(name, (signal) => this.onFatalSignal(signal)),
  );
  private readonly stopWatching = watchProcess(this);
  private readonly stopAnswering = isMainThread ? undefined : answerLastCall(() => this.deliver('exit'));

  constructor(
    private readonly pipeline: Pipeline,
    private readonly budgetMs: number,
    private readonly afterDelivery: () => void,
  ) {
    this.ending = new Ending(pipeline, budgetMs, this.threads);
    process.on('uncaughtExceptionMonitor', this.crashes.monitor);
  }

  /** The usual handler of a signal or an uncaught exception calls `shutdown()`, and that is then the last chance. */
  shuttingDown(): void {
    const cause = this.crashes.ending() ? 'crash' : signalBeingHandled(this.signals);
    if (cause) cutOpenSpans(cause);
  }

  remove(): void {
    process.off('uncaughtExceptionMonitor', this.crashes.monitor);
    this.stopWatching();
    for (const signal of this.signals) signal.stop();
    this.threads?.close();
    this.stopAnswering?.();
  }

  /** A signal listener keeps nothing alive, so a signal that came during the last turn needs one more to be seen. */
  postponesBeforeExit(): boolean {
    this.lookedAgain = !this.lookedAgain;
    if (this.lookedAgain) void yieldToLoop();
    return this.lookedAgain;
  }

  afterBeforeExit(): void {
    if (!this.ending.needsSettling) return;
    // A listener of the application's may have given the open spans more time.
    if (process.listenerCount('beforeExit') === 1) cutOpenSpans('exit');
    void this.ending.settle();
  }

  exitBegins(): void {
    this.crashes.ending();
  }

  exitEnds(): void {
    this.deliver(this.fatal ?? 'exit');
    this.stopAnswering?.();
    if (this.fatal) process.kill(process.pid, this.fatal);
  }

  private deliver(cause: string): void {
    if (this.state === 'delivered') return;
    this.state = 'delivered';
    this.ending.finish(this.crashes.ending() ? 'crash' : cause);
    this.afterDelivery();
  }

  private onFatalSignal(signal: NodeJS.Signals): void {
    // The kernel never ends PID 1 by a signal that it does not handle, so its requests and spans go on.
    if (process.pid === 1) {
      this.resume();
      this.pipeline.stages.release();
      void this.pipeline.flush(this.budgetMs);
      return;
    }
    const end = (): void => {
      this.exitEnds();
      this.resume();
    };
    const mustSettle = this.state === 'running' && this.ending.needsSettling;
    this.fatal = signal;
    if (!mustSettle) {
      end();
      return;
    }
    this.state = 'settling';
    cutOpenSpans(signal);
    void this.ending.settle().then(end);
  }

  /** The process has outlived its signal. */
  private resume(): void {
    this.state = 'running';
    this.fatal = undefined;
    this.ending.cancel();
    this.ending = new Ending(this.pipeline, this.budgetMs, this.threads);
    for (const signal of this.signals) signal.listen();
  }
}
