import { performance } from 'node:perf_hooks';
import { types } from 'node:util';
import type { TimeInput } from '@opentelemetry/api';

/** How far the wall clock may stray from ours before we follow it. `Date.now()` is itself up to 1 ms behind. */
const MAX_DRIFT_MS = 5;

// Fields, because a fractional number in a module variable is boxed anew at every write.
const state = { offset: performance.timeOrigin, checkedAt: -0.5 };
let fake: (() => number) | undefined;

/** Replaces both clocks with `source`, for tests. */
export function setFakeClock(source: (() => number) | undefined): void {
  fake = source;
}

/**
 * Milliseconds from an arbitrary origin, for what is recorded. It stands still during a suspend, and goes back
 * only when a test installs or removes a fake clock.
 */
export function monotonic(): number {
  return fake === undefined ? performance.now() : fake();
}

// Fake timers shadow `now` on the object, and leave its class alone.
const realNow = (Object.getPrototypeOf(performance) as Partial<typeof performance>).now ?? performance.now;

/** As `monotonic()`, but deaf to every fake clock. For deadlines, which a clock that stands still never reaches. */
export function realMonotonic(): number {
  return realNow.call(performance);
}

/** What to add to a `monotonic()` reading, just taken, to get Unix milliseconds. */
export function wallOffset(reading: number): number {
  if (fake !== undefined) return 0;
  const elapsed = reading - state.checkedAt;
  // A clock that stands still or goes back is a fake one, or has just ceased to be.
  if (elapsed >= 0.5 || elapsed <= 0) {
    state.checkedAt = reading;
    // Reading again tells a clock that jumped from a thread that was paused between the two reads.
    if (drift(reading) > MAX_DRIFT_MS && drift(performance.now()) > MAX_DRIFT_MS) {
      state.offset = Date.now() + 0.5 - performance.now();
    }
  }
  return state.offset;
}

function drift(reading: number): number {
  return Math.abs(Date.now() - reading - state.offset);
}

/** Unix milliseconds, with a fraction. */
export function now(): number {
  const reading = monotonic();
  return reading + wallOffset(reading);
}

/** Converts a time given through the API to Unix milliseconds; `undefined` if it is no time at all. */
export function fromTimeInput(input: TimeInput | undefined): number | undefined {
  let time = NaN;
  if (typeof input === 'number') {
    // The API also takes `performance.now()` readings, which are far smaller than any recent date.
    const reading = monotonic();
    time = input <= reading + 1000 ? input + wallOffset(reading) : input;
  } else if (!types.isProxy(input) && Array.isArray(input) && input.every(Number.isFinite)) {
    time = input[0] * 1e3 + input[1] / 1e6;
  } else if (types.isDate(input)) {
    time = input.getTime();
  }
  // OTLP's 64 bits of nanoseconds end in the year 2554.
  return time >= 0 && time < 1.8e13 ? time : undefined;
}
