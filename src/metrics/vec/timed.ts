import { type Observer, observe } from '../../core/input/outcome.js';
import { monotonic } from '../../core/platform/clock.js';
import type { Aggregate } from '../store/aggregate.js';
import { Binding } from '../store/binding.js';
import type { Definition } from '../store/definition.js';
import type { Timed } from './types.js';

const stopTimer: Observer<() => number> = { succeeded: (stop) => stop(), failed: (stop) => stop() };

/** The time since the `monotonic()` reading `started`, in the metric's unit. */
export function durationSince(started: number, { millisecondsPerUnit = 1000 }: Definition): number {
  return Math.max(0, monotonic() - started) / millisecondsPerUnit;
}

export abstract class TimedSeries<A extends Aggregate> extends Binding<A> implements Timed {
  protected abstract recordDuration(duration: number): void;

  // Static, so that it does not show on the handles that users hold.
  static record(series: TimedSeries<Aggregate>, duration: number): void {
    series.recordDuration(duration);
  }

  startTimer(): () => number {
    const started = monotonic();
    return () => {
      const duration = durationSince(started, this.stream.definition);
      this.recordDuration(duration);
      return duration;
    };
  }

  time<T>(fn: () => T): T {
    const stop = this.startTimer();
    let result: T;
    try {
      result = fn();
    } catch (error) {
      stop();
      throw error;
    }
    return observe(result, stop, stopTimer);
  }
}
