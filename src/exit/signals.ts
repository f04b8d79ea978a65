/**
 * Calls `onFatal` when `signal` would have ended the process, which is then for the caller to do.
 *
 * Where the application has a listener, the signal is its business, and ours steps aside before that
 * listener runs: libraries such as signal-exit end the process only if they are listening alone. Ours
 * returns when the last one is gone, in time for the signal that such code then sends to itself.
 */
export class SignalWatch {
  /** Whether the signal has come, and the application has taken it. */
  handled = false;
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

  private readonly onSignal = (): void => {
    const alone = process.listenerCount(this.signal) === 1;
    if (alone && !this.otherJustLeft) {
      // From here on, a second signal ends the process at once.
      this.stop();
      this.onFatal(this.signal);
      return;
    }
    this.handled = true;
    if (!alone) process.off(this.signal, this.onSignal);
  };

  private readonly onRemove = (event: string | symbol, listener: unknown): void => {
    if (event !== this.signal || listener === this.onSignal) return;
    this.otherJustLeft = true;
    queueMicrotask(() => {
      this.otherJustLeft = false;
    });
    if (process.listenerCount(this.signal) === 0) process.prependListener(this.signal, this.onSignal);
  };
}
