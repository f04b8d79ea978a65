import { Exponential, type ExponentialShape } from './exponential.js';
import type { ExponentialPoint, HistogramPoint, NumberPoint, RecordAttributes } from './records.js';
import { toJson } from './values.js';

/** For a scrape, a histogram that was made exponential has both kinds of bucket, since the format picks one. */
export interface ScrapedHistogramPoint extends HistogramPoint {
  readonly exponential?: ExponentialShape;
}

/** Equal for equal attributes, in any order. It tells 200 from '200'. */
export function attributesKey(attributes: RecordAttributes): string {
  const parts: string[] = [];
  const names = Object.keys(attributes);
  // `sort` allocates 800 bytes, however little there is to do.
  if (names.some((name, at) => at > 0 && name < (names[at - 1] as string))) names.sort();
  for (const name of names) {
    const value = attributes[name];
    const text = typeof value === 'object' ? toJson(value) : String(value);
    parts.push(`${name.length}:${name}${typeof value === 'string' ? '"' : '='}${text.length}:`, text);
  }
  // A series keeps its key. Of a string made with `+`, V8 would keep every piece, at several times the size.
  return parts.join('');
}

/**
 * A point starts as `{}`. V8 watches any fuller literal, sees its objects outlive a collection during a slow first
 * scrape, and then puts all later ones in old space: 90 MiB more at the peak, for 10,000 series.
 */
export function newNumberPoint(
  attributes: RecordAttributes,
  startTime: number,
  exemplars: NumberPoint['exemplars'],
  value: number,
): NumberPoint {
  const point = {} as { -readonly [Key in keyof NumberPoint]: NumberPoint[Key] };
  point.attributes = attributes;
  point.startTime = startTime;
  point.exemplars = exemplars;
  point.value = value;
  return point;
}

export function addNumbers(first: NumberPoint, second: NumberPoint): NumberPoint {
  return { ...first, ...shared(first, second), value: first.value + second.value };
}

/** Where the bounds differ, a bucket of `second` counts towards the first of `first` that covers its bound. */
export function addHistograms(
  first: ScrapedHistogramPoint,
  second: ScrapedHistogramPoint,
): ScrapedHistogramPoint {
  const counts = [...first.counts];
  for (const [index, count] of second.counts.entries()) {
    (counts[bucketIndex(first.bounds, second.bounds[index] ?? Infinity)] as number) += count;
  }
  const extremes = [first.min, first.max, second.min, second.max].filter((value) => value !== undefined);
  return {
    ...first,
    ...shared(first, second),
    ...(extremes.length > 0 && { min: Math.min(...extremes), max: Math.max(...extremes) }),
    count: first.count + second.count,
    sum: first.sum + second.sum,
    counts,
    ...(first.exponential && {
      exponential: second.exponential && addShapes(first.exponential, second.exponential),
    }),
  };
}

export function addShapes(first: ExponentialShape, second: ExponentialShape): ExponentialShape {
  const sum = new Exponential();
  sum.merge(first);
  sum.merge(second);
  return sum.snapshot();
}

function shared(
  first: NumberPoint | HistogramPoint,
  second: typeof first,
): Pick<NumberPoint, 'startTime' | 'exemplars'> {
  const newest = ({ exemplars }: typeof first): number => Math.max(0, ...exemplars.map(({ time }) => time));
  return {
    startTime: Math.min(first.startTime, second.startTime),
    exemplars: newest(second) > newest(first) ? second.exemplars : first.exemplars,
  };
}

/** The buckets of either kind of histogram, in rising order. */
export function bucketsOf(
  point: HistogramPoint | ExponentialPoint,
): { low: number; high: number; count: number }[] {
  if ('bounds' in point) {
    const { bounds, counts } = point;
    return counts.map((count, at) => ({
      low: bounds[at - 1] ?? -Infinity,
      high: bounds[at] ?? Infinity,
      count,
    }));
  }
  const { scale, positive, negative, zeroCount } = point;
  const edge = (index: number): number => 2 ** (index * 2 ** -scale);
  return [
    ...negative.counts
      .map((count, at) => ({
        low: -edge(negative.offset + at + 1),
        high: -edge(negative.offset + at),
        count,
      }))
      .reverse(),
    ...(zeroCount > 0 ? [{ low: 0, high: 0, count: zeroCount }] : []),
    ...positive.counts.map((count, at) => ({
      low: edge(positive.offset + at),
      high: edge(positive.offset + at + 1),
      count,
    })),
  ];
}

/** The bucket of `value`. A bound includes its own value. */
export function bucketIndex(bounds: readonly number[], value: number): number {
  // A binary search that adds its comparisons instead of branching on them, so there is nothing to mispredict.
  let index = 0;
  for (let size = bounds.length; size > 0; size >>= 1) {
    const half = (size + 1) >> 1;
    index += half * +(value > (bounds[index + half - 1] as number));
  }
  return index;
}
