import type { Distribution } from '../store/distribution.js';
import { refuseValue } from '../store/refusals.js';
import { TimedSeries } from './timed.js';
import type { Histogram, HistogramValue } from './types.js';

export class HistogramSeries extends TimedSeries<Distribution> implements Histogram {
  observe(value: number): void {
    if (Number.isFinite(value)) this.live().record(value, undefined, this.removed);
    else refuseValue(this.stream.definition, value);
  }

  get(): HistogramValue {
    return toHistogramValue(this.total());
  }

  protected recordDuration(duration: number): void {
    this.observe(duration);
  }
}

export function toHistogramValue(state: {
  count: number;
  sum: number;
  bounds: readonly number[];
  counts: readonly number[];
}): HistogramValue {
  let cumulative = 0;
  const buckets = state.counts.map((count, index): [number, number] => {
    cumulative += count;
    return [state.bounds[index] ?? Infinity, cumulative];
  });
  return { count: state.count, sum: state.sum, buckets };
}
