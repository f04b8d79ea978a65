// An ES module, as vitest is, and built apart from the rest: it may import only types from it.
import { AssertionError } from 'node:assert';
import { inspect } from 'node:util';
import type {} from 'vitest';
import type { Capture } from './capture.js';

/** The matchers' signatures, which are those of the `assert…` methods. */
export interface TelemetryMatchers<Result = unknown> {
  toHaveSpan(...args: Parameters<Capture['assertSpan']>): Result;
  toHaveLog(...args: Parameters<Capture['assertLog']>): Result;
  toHaveCounter(...args: Parameters<Capture['assertCounter']>): Result;
  toHaveGauge(...args: Parameters<Capture['assertGauge']>): Result;
  toHaveHistogram(...args: Parameters<Capture['assertHistogram']>): Result;
}

type Matcher = (received: unknown, ...args: unknown[]) => { pass: boolean; message(): string };

function matcher(
  assertion: keyof Capture & `assert${string}`,
  negation?: 'assertNoSpan' | 'assertNoLog',
): Matcher {
  return (given, ...args) => {
    const received = given as Capture | undefined;
    if (typeof received?.takeErrors !== 'function')
      throw new TypeError('expect() must be given what captureTelemetry() returned');
    // Only a failed assertion is an answer. A trouble of the SDK must fail the test under `.not` too.
    const failureOf = (method: typeof assertion): string | undefined => {
      try {
        Reflect.apply(received[method], received, args);
        return undefined;
      } catch (error) {
        if (error instanceof AssertionError) return error.message;
        throw error;
      }
    };
    const failure = failureOf(assertion);
    const message = (): string =>
      failure ??
      (negation && failureOf(negation)) ??
      `Expected no metric like ${inspect(args)}, but there is one`;
    return { pass: failure === undefined, message };
  };
}

/** For `expect.extend(matchers)`. Then: `expect(telemetry).toHaveSpan('checkout', { status: 'ok' })`. */
export const matchers: Readonly<Record<keyof TelemetryMatchers, Matcher>> = {
  toHaveSpan: matcher('assertSpan', 'assertNoSpan'),
  toHaveLog: matcher('assertLog', 'assertNoLog'),
  toHaveCounter: matcher('assertCounter'),
  toHaveGauge: matcher('assertGauge'),
  toHaveHistogram: matcher('assertHistogram'),
};

declare module 'vitest' {
  interface Matchers<T> extends TelemetryMatchers<T> {}
}
