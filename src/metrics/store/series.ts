import type { RecordAttributes } from '../../core/records/records.js';
import type { Aggregate } from './aggregate.js';

export const OVERFLOW_ATTRIBUTES: RecordAttributes = Object.freeze({ 'otel.metric.overflow': true });

/** No set of attributes has this key. */
export const OVERFLOW_KEY = 'overflow';

/** One combination of attribute values. Its total is `settled` plus `live`. */
export class Series {
  /** What has been handed to the delta readers. Without any, `live` is the whole total. */
  settled: Aggregate | undefined = undefined;
  /** Whether a callback reports its value. */
  isObserved = false;
  private countSeen = -1;
  private seenAt = 0;

  constructor(
    readonly key: string,
    readonly attributes: RecordAttributes,
    readonly live: Aggregate,
    public startTime: number,
  ) {}

  /** The cumulative value. `scratch` makes an empty aggregate to add the two parts in. */
  total(scratch: { newAggregate(): Aggregate }): Aggregate {
    if (this.settled === undefined) return this.live;
    const total = scratch.newAggregate();
    total.merge(this.settled);
    total.merge(this.live);
    return total;
  }

  /** The time since a call of this method first saw the series as it is now. */
  idleFor(time: number): number {
    const count = this.live.count + (this.settled?.count ?? 0);
    if (count !== this.countSeen || time < this.seenAt) {
      this.countSeen = count;
      this.seenAt = time;
    }
    return time - this.seenAt;
  }
}
