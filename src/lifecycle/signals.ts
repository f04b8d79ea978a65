import { yieldToLoop } from '../core/timers.js';

/**
 * Runs `lastWords` when `signal` is about to end the process, and then lets it.
 *
 * Where the application has a listener, the signal is its business, and ours steps aside before that
 * listener runs: libraries such as signal-exit end the process only if they are listening alone. Ours
 * returns when the last one is gone, in time for the signal that such code then sends to itself.
 */
export function beforeSignal(signal: NodeJS.Signals, lastWords: (die: () => void) => void): () => void {
  // A `once` listener that was put ahead of ours is already gone when ours is called.
  let otherJustLeft = false;
  let signalled = false;

  function onSignal(): void {
    signalled = true;
    if (otherJustLeft) {
      process.once('beforeExit', lookAgain);
      return;
    }
    if (process.listenerCount(signal) > 1) {
      process.off(signal, onSignal);
      return;
    }
    // From here on, a second signal ends the process at once.
    stop();
    lastWords(() => process.kill(process.pid, signal));
  }

  function onRemove(event: string | symbol, listener: unknown): void {
    if (event !== signal || listener === onSignal) return;
    otherJustLeft = true;
    queueMicrotask(() => {
      otherJustLeft = false;
    });
    if (process.listenerCount(signal) === 0) process.prependListener(signal, onSignal);
    if (signalled) process.off('beforeExit', lookAgain).once('beforeExit', lookAgain);
  }

  /** A signal listener keeps nothing alive, so the loop needs one more turn to see a signal sent at the very end. */
  function lookAgain(): void {
    void yieldToLoop();
  }

  function stop(): void {
    process.off('removeListener', onRemove).off('beforeExit', lookAgain);
    process.off(signal, onSignal);
  }

  process.prependListener(signal, onSignal);
  process.on('removeListener', onRemove);
  return stop;
}
