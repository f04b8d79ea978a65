import { anInteger, check, checkValue, either, oneOf } from '../core/settings/options.js';

const MAX_BOUNDS = 1000;

/** For `newHistogram`: request durations, in seconds. */
export const DEFAULT_BOUNDS: readonly number[] = [
  0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10,
];

/** For the Meter API, as its specification has them. */
export const METER_BOUNDS: readonly number[] = [
  0, 5, 10, 25, 50, 75, 100, 250, 500, 750, 1000, 2500, 5000, 7500, 10000,
];

export const someBounds = check(
  `an array of at most ${MAX_BOUNDS} numbers in rising order`,
  (value) =>
    Array.isArray(value) &&
    value.length <= MAX_BOUNDS &&
    value.every((bound, at) => typeof bound === 'number' && bound > (at === 0 ? -Infinity : value[at - 1])),
);

/** The `buckets` option of a histogram or a view. */
export const someBuckets = either(someBounds, oneOf(['exponential']));

/** A copy without the last bound if that is `Infinity`, which every histogram has anyway. */
export function finiteBounds(bounds: readonly number[]): number[] {
  return bounds.filter(Number.isFinite);
}

function above(limit: number): ReturnType<typeof check> {
  return check(
    `a finite number above ${limit}`,
    (value) => Number.isFinite(value) && (value as number) > limit,
  );
}

/**
 * Keeps 0.1 + 0.2 from becoming the label le="0.30000000000000004". A sum's error goes by the size of its terms, so
 * where they cancel, as in -0.3 + 3 * 0.1, the digits are counted from the first one of `term`.
 */
function round(value: number, term = value): number {
  const exponent = (number: number): number => Math.floor(Math.log10(Math.abs(number)));
  const digits = 15 - Math.max(0, exponent(term) - exponent(value) || 0);
  return digits > 0 ? Number(value.toPrecision(digits)) : 0;
}

function generate(caller: string, count: number, bound: (index: number) => number): number[] {
  checkValue(`${caller}(): the count`, count, anInteger(1, MAX_BOUNDS));
  return Array.from({ length: count }, (_, index) => bound(index));
}

/** `count` bounds that begin at `start` and are `width` apart. */
export function linearBuckets(start: number, width: number, count: number): number[] {
  checkValue('linearBuckets(): the start', start, check('a finite number', Number.isFinite));
  checkValue('linearBuckets(): the width', width, above(0));
  return generate('linearBuckets', count, (index) => round(start + index * width, start));
}

/** `count` bounds that begin at `start`, each `factor` times the one before. */
export function exponentialBuckets(start: number, factor: number, count: number): number[] {
  checkValue('exponentialBuckets(): the start', start, above(0));
  checkValue('exponentialBuckets(): the factor', factor, above(1));
  return generate('exponentialBuckets', count, (index) => round(start * factor ** index));
}
