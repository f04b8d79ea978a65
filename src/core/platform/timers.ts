import { untraced } from '../context/storage.js';
import { realScheduler, realTimers } from './real-timers.js';

export type Timer = NodeJS.Timeout;

export function cancel(timer: Timer | undefined): void {
  realTimers().clearTimeout(timer);
}

/** A timer that keeps neither the process nor the current span alive. */
export function later(delayMs: number, work: () => void): Timer {
  return untraced(() => realTimers().setTimeout(work, Math.max(1, delayMs)).unref());
}

/** As `later`, repeating. */
export function every(intervalMs: number, work: () => void): Timer {
  return untraced(() => realTimers().setInterval(work, intervalMs).unref());
}

/** Resolves after `delayMs`, and keeps the process alive until then. */
export function sleep(delayMs: number): Promise<void> {
  return (
    realScheduler()?.wait(delayMs) ?? new Promise((resolve) => realTimers().setTimeout(resolve, delayMs))
  );
}

/** Lets the event loop serve what is waiting. */
export function yieldToLoop(): Promise<void> {
  return realScheduler()?.yield() ?? new Promise((resolve) => realTimers().setImmediate(resolve));
}

/** Waits for `work`, which must not reject, for at most `limitMs`. Says whether it finished. */
export function within(limitMs: number, work: Promise<unknown>, keepAlive = true): Promise<boolean> {
  return new Promise((resolve) => {
    const stop = deadline(Math.max(1, limitMs), keepAlive, () => resolve(false));
    work.then(() => {
      stop();
      resolve(true);
    });
  });
}

/** Calls `expire` after `delayMs`. Returns what prevents that. */
function deadline(delayMs: number, keepAlive: boolean, expire: () => void): () => void {
  const scheduler = keepAlive ? realScheduler() : undefined;
  if (scheduler) {
    const stopped = new AbortController();
    scheduler.wait(delayMs, { signal: stopped.signal }).then(expire, () => {});
    return () => stopped.abort();
  }
  const timer = realTimers().setTimeout(expire, delayMs);
  if (!keepAlive) timer.unref();
  return () => cancel(timer);
}

const NEVER_NOTIFIED = new Int32Array(new SharedArrayBuffer(4));

/** Told whenever Tercet itself has blocked the thread, as it does to deliver at an exit. */
export const pauses = { listener: undefined as (() => void) | undefined };

/** Blocks the thread: a sleep that needs no event loop. */
export function pause(delayMs: number): void {
  pauses.listener?.();
  Atomics.wait(NEVER_NOTIFIED, 0, 0, delayMs);
}
