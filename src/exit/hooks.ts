import { isMainThread } from 'node:worker_threads';
import { yieldToLoop } from '../core/platform/timers.js';
import type { Pipeline } from '../pipeline/pipeline.js';
import { CrashWatch } from './crash.js';
import { cutOpenSpans } from './cut-short.js';
import { Ending } from './ending.js';
import { type ProcessEvents, watchProcess } from './process-events.js';
import { SignalWatch, signalBeingHandled } from './signals.js';
import { onMainThreadExit, Threads } from './threads.js';

const SIGNALS = ['SIGTERM', 'SIGINT', 'SIGHUP', 'SIGUSR2'] as const;

/** Sessions overlap while a `shutdown()` is under way. With listeners of its own, each would take the other for the application. */
let shared: ProcessHooks | undefined;

/** Delivers what one session has pending, however the process ends. */
export class ExitHooks {
  private readonly ending: Ending;
  private readonly hooks: ProcessHooks;

  constructor(pipeline: Pipeline, budgetMs: number, afterDelivery: () => void) {
    this.ending = new Ending(pipeline, budgetMs, afterDelivery);
    shared ??= new ProcessHooks();
    this.hooks = shared;
    this.hooks.endings = [this.ending, ...this.hooks.endings];
  }

  /** The usual handler of a signal or an uncaught exception calls `shutdown()`, and that is then the last chance. */
  shuttingDown(): void {
    this.hooks.noteCrash();
    const signal = this.hooks.takeHandledSignal();
    const cause = this.ending.crashed ? 'crash' : signal;
    if (cause) cutOpenSpans(cause);
  }

  remove(): void {
    const { hooks } = this;
    hooks.endings = hooks.endings.filter((ending) => ending !== this.ending);
    if (hooks.endings.length > 0) return;
    hooks.remove();
    shared = undefined;
  }
}

/** Watches for the end of the process, and runs each session's `Ending`. */
class ProcessHooks implements ProcessEvents {
  /** Newest first. */
  endings: readonly Ending[] = [];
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
  private readonly stopListening = isMainThread ? undefined : onMainThreadExit(() => this.deliver('exit'));

  constructor() {
    process.on('uncaughtExceptionMonitor', this.crashes.monitor);
  }

  noteCrash(): void {
    if (this.crashes.ending()) for (const ending of this.endings) ending.crashed = true;
  }

  /** A handler may shut one session down and start the next, which the signal then says nothing about. */
  takeHandledSignal(): NodeJS.Signals | undefined {
    const signal = signalBeingHandled(this.signals);
    for (const watch of this.signals) watch.handledAt = undefined;
    return signal;
  }

  remove(): void {
    process.off('uncaughtExceptionMonitor', this.crashes.monitor);
    this.stopWatching();
    for (const signal of this.signals) signal.stop();
    this.threads?.close();
    this.stopListening?.();
  }

  /** A signal listener keeps nothing alive, so a signal that came during the last turn needs one more to be seen. */
  postponesBeforeExit(): boolean {
    // In that turn, a handler that has run would also get the signal that a library has sent again as its last act.
    if (this.signals.some(({ handledAt, isTaken }) => handledAt !== undefined && isTaken)) return false;
    this.lookedAgain = !this.lookedAgain;
    if (this.lookedAgain) void yieldToLoop();
    return this.lookedAgain;
  }

  afterBeforeExit(): void {
    const unsettled = this.unsettled();
    // A listener of the application's may have given the open spans more time.
    if (unsettled.length > 0 && process.listenerCount('beforeExit') === 1) cutOpenSpans('exit');
    for (const ending of unsettled) void ending.settle();
  }

  exitBegins(): void {
    this.noteCrash();
  }

  exitEnds(): void {
    this.deliver(this.fatal ?? 'exit');
    this.stopListening?.();
    if (this.fatal) process.kill(process.pid, this.fatal);
  }

  private unsettled(): Ending[] {
    return this.endings.filter(({ needsSettling }) => needsSettling);
  }

  private deliver(cause: string): void {
    this.noteCrash();
    for (const [index, ending] of this.endings.entries())
      ending.finish(cause, index === 0 ? this.threads : undefined);
  }

  private onFatalSignal(signal: NodeJS.Signals): void {
    // The kernel never ends PID 1 by a signal that it does not handle, so its requests and spans go on.
    if (process.pid === 1) {
      this.resume();
      for (const ending of this.endings) ending.flush();
      return;
    }
    const end = (): void => {
      this.exitEnds();
      // Two copies that both listened again would each leave the signal to the other.
      if (!this.signals.some((watch) => watch.signal === signal && watch.isLeftToAnother)) this.resume();
    };
    // A second signal does not wait for what the first is waiting for.
    const unsettled = this.fatal ? [] : this.unsettled();
    this.fatal = signal;
    if (unsettled.length === 0) {
      end();
      return;
    }
    cutOpenSpans(signal);
    void Promise.all(unsettled.map((ending) => ending.settle())).then(end);
  }

  /** The process has outlived its signal. */
  private resume(): void {
    this.fatal = undefined;
    for (const ending of this.endings) ending.reset();
    if (this.endings.length > 0) for (const signal of this.signals) signal.listen();
  }
}
