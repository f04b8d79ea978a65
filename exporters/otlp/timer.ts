import { realMonotonic } from '../../src/core/platform/clock.js';
import { realTimers } from '../../src/core/platform/real-timers.js';

/** The sender may share its thread with a test runner's fake timers. */
export const clock: () => number = realMonotonic;

/** Calls one function at the earliest of the times that it is set to, and keeps no process alive. */
export class Alarm {
  private timer: NodeJS.Timeout | undefined = undefined;
  private at = Infinity;

  constructor(private readonly callback: () => void) {}

  set(at: number): void {
    if (at >= this.at) return;
    this.clear();
    this.at = at;
    this.timer = realTimers()
      .setTimeout(
        () => {
          this.at = Infinity;
          this.callback();
        },
        Math.min(Math.max(1, Math.ceil(at - clock())), 2 ** 31 - 1),
      )
      .unref();
  }

  clear(): void {
    realTimers().clearTimeout(this.timer);
    this.at = Infinity;
  }
}
