import { realMonotonic } from '../core/platform/clock.js';
import { later } from '../core/platform/timers.js';
import { MAX_CLEAN_UP_MS, mayBeCleaningUp } from './clean-up.js';

/** Whether it is the listener of any release of Tercet. The released ones have no mark but this word in their code. */
function isTercets(listener: unknown): boolean {
  return (
    typeof listener === 'function' && Function.prototype.toString.call(listener).includes('otherJustLeft')
  );
}

/**
 * Calls `onFatal` when `signal` would have ended the process, which is then for the caller to do.
 *
 * Where the application has a listener, the signal is its business, and ours steps aside before that
 * listener runs: libraries such as signal-exit end the process only if they are listening alone. Ours
 * returns if the process carries on, and as the last one goes, in time for the signal that such code then sends to itself.
 */
export class SignalWatch {
  /** When the signal last came, if the application took it. */
  handledAt: number | undefined;
  private listening = false;
  /** A `once` listener that was put ahead of ours is already gone when ours is called. */
  private otherJustLeft = false;

  constructor(
    readonly signal: NodeJS.Signals,
    private readonly onFatal: (signal: NodeJS.Signals) => void,
  ) {
    this.listen();
  }

  listen(): void {
    if (this.listening) return;
    this.listening = true;
    process.prependListener(this.signal, this.onSignal).on('removeListener', this.onRemove);
  }

  stop(): void {
    this.listening = false;
    process.off('removeListener', this.onRemove).off(this.signal, this.onSignal);
  }

  /** Whether the application listens to the signal. */
  get isTaken(): boolean {
    return !process.listeners(this.signal).every(isTercets);
  }

  /** After `stop()`: whether another copy of Tercet listens, which has its own records to deliver before the end. */
  get isLeftToAnother(): boolean {
    return process.listeners(this.signal).some(isTercets);
  }

  private readonly onSignal = (): void => {
    const alone = !this.isTaken;
    if (alone && !this.otherJustLeft) {
      // From here on, a second signal ends the process at once.
      this.stop();
      this.onFatal(this.signal);
      return;
    }
    this.handledAt = realMonotonic();
    if (alone) return;
    process.off(this.signal, this.onSignal);
    // Its handler may count the listeners at any point of its cleaning up. After that, the signal may come again.
    later(MAX_CLEAN_UP_MS, () => this.listening && this.comeFirst());
  };

  private comeFirst(): void {
    if (!process.listeners(this.signal).includes(this.onSignal))
      process.prependListener(this.signal, this.onSignal);
  }

  private readonly onRemove = (event: string | symbol, listener: unknown): void => {
    if (event !== this.signal || isTercets(listener)) return;
    this.otherJustLeft = true;
    queueMicrotask(() => {
      this.otherJustLeft = false;
    });
    if (!this.isTaken) this.comeFirst();
  };
}

/** The signal whose handler is ending the process, if any. Only SIGTERM has no other use, and may take any time. */
export function signalBeingHandled(watches: readonly SignalWatch[]): NodeJS.Signals | undefined {
  let latest: { signal: NodeJS.Signals; time: number } | undefined;
  for (const { signal, handledAt: time } of watches) {
    if (time === undefined || (signal !== 'SIGTERM' && !mayBeCleaningUp(time))) continue;
    if (!latest || time >= latest.time) latest = { signal, time };
  }
  return latest?.signal;
}
