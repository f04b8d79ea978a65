import { attempt } from '../core/diagnostics.js';
import { cancel, later } from '../core/platform/timers.js';
import type { Stop } from './library.js';

const DELAYS_MS = [1000, 10_000, 60_000];

/**
 * Looks for a module that may be loaded at any time and announces nothing: now, after each delay, and at the exit.
 * `onFound` is called at most once.
 */
export function searchFor<T>(name: string, find: () => T | undefined, onFound: (found: T) => void): Stop {
  const timers = DELAYS_MS.map((delay) => later(delay, look));
  function stop(): void {
    for (const timer of timers) cancel(timer);
    process.off('exit', look);
  }
  function look(): void {
    const found = attempt(`looking for ${name}`, find);
    if (found === undefined) return;
    stop();
    onFound(found);
  }
  process.on('exit', look);
  look();
  return stop;
}
