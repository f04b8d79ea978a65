import type { Context } from '@opentelemetry/api';
import { Exponential } from '../../core/records/exponential.js';
import { bucketIndex } from '../../core/records/points.js';
import type { RecordAttributes } from '../../core/records/records.js';
import { Aggregate } from './aggregate.js';

/**
 * A histogram's series. It always has explicit buckets, and exponential ones beside them while a view or
 * an exporter wants those, so that each exporter gets the shape it can carry.
 */
export class Distribution extends Aggregate {
  sum = 0;
  min = Infinity;
  max = -Infinity;
  readonly counts: number[];
  exponential: Exponential | undefined = undefined;

  constructor(
    readonly bounds: readonly number[],
    exponential: boolean,
  ) {
    super();
    this.counts = Array.from({ length: bounds.length + 1 }, () => 0);
    if (exponential) this.exponential = new Exponential();
  }

  record(value: number, context?: Context, removed?: RecordAttributes): void {
    const index = bucketIndex(this.bounds, value);
    (this.counts[index] as number)++;
    this.count++;
    this.sum += value;
    if (value < this.min) this.min = value;
    if (value > this.max) this.max = value;
    this.exponential?.add(value, 1);
    this.offer(index, value, context, removed);
  }

  /**
   * Count, sum and extremes stay exact. Where `other` has different buckets, which happens only to values
   * recorded before `start()` brought a view, each is taken to lie at the top of its old bucket.
   */
  merge(other: Distribution): void {
    this.count += other.count;
    this.sum += other.sum;
    this.min = Math.min(this.min, other.min);
    this.max = Math.max(this.max, other.max);
    if (other.exponential) this.exponential?.merge(other.exponential);
    for (const [index, count] of other.counts.entries()) {
      if (count === 0) continue;
      const top = Math.min(other.bounds[index] ?? Infinity, other.max);
      (this.counts[other.bounds === this.bounds ? index : bucketIndex(this.bounds, top)] as number) += count;
      if (!other.exponential) this.exponential?.add(top, count);
    }
  }

  reset(): void {
    this.count = this.sum = 0;
    this.min = Infinity;
    this.max = -Infinity;
    this.counts.fill(0);
    this.exponential &&= new Exponential();
  }
}
