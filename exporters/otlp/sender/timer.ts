import { performance } from 'node:perf_hooks';
import * as timers from 'node:timers';

// Taken at load, for a sender that shares its thread with a test runner's fake timers.
const { setTimeout, clearTimeout } = timers;

export const clock: () => number = performance.now.bind(performance);

/** Calls one function at the earliest of the times that it is set to, and keeps no process alive. */
export class Alarm {
  private timer: NodeJS.Timeout | undefined = undefined;
  private at = Infinity;

  constructor(private readonly ring: () => void) {}

  set(at: number): void {
    if (at >= this.at) return;
    this.clear();
    this.at = at;
    this.timer = setTimeout(
      () => {
        this.at = Infinity;
        this.ring();
      },
      Math.min(Math.max(1, Math.ceil(at - clock())), 2 ** 31 - 1),
    ).unref();
  }

  clear(): void {
    clearTimeout(this.timer);
    this.at = Infinity;
  }
}
