// Taken at import, so that a test runner's fake timers cannot stall a flush.
import * as timers from 'node:timers';
import { untraced } from '../context/storage.js';

const { setTimeout, setInterval, setImmediate } = timers;

export const { clearTimeout: cancel } = timers;

export type Timer = NodeJS.Timeout;

/** A timer that keeps neither the process nor the current span alive. */
export function later(delayMs: number, work: () => void): Timer {
  return untraced(() => setTimeout(work, Math.max(1, delayMs)).unref());
}

/** As `later`, repeating. */
export function every(intervalMs: number, work: () => void): Timer {
  return untraced(() => setInterval(work, intervalMs).unref());
}

/** Resolves after `delayMs`, and keeps the process alive until then. */
export function sleep(delayMs: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, delayMs));
}

/** Lets the event loop serve what is waiting. */
export function yieldToLoop(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Waits for `work`, which must not reject, for at most `limitMs`. Says whether it finished. */
export function within(limitMs: number, work: Promise<unknown>, keepAlive = true): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, Math.max(1, limitMs), false);
    if (!keepAlive) timer.unref();
    work.then(() => {
      cancel(timer);
      resolve(true);
    });
  });
}

const NEVER_NOTIFIED = new Int32Array(new SharedArrayBuffer(4));

/** Blocks the thread: a sleep that needs no event loop. */
export function pause(delayMs: number): void {
  Atomics.wait(NEVER_NOTIFIED, 0, 0, delayMs);
}
