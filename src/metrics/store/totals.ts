import { attributesKey } from '../../core/records/points.js';
import type { RecordAttributes } from '../../core/records/records.js';

/** When a callback ran, as two ticks of one counter. */
export interface Run {
  readonly began: number;
  readonly ended: number;
}

/** A value that a callback reported. */
export interface Observation {
  readonly value: number;
  readonly attributes: RecordAttributes;
  readonly run: Run;
}

/** What a total has gained since it was last reported. */
interface Rise {
  readonly amount: number;
  readonly attributes: RecordAttributes;
  /** The total fell, so it has started again from zero, and `amount` is all of it. */
  readonly restarted: boolean;
}

interface Known extends Run {
  readonly value: number;
}

/**
 * Turns the totals that callbacks report into increments. It does so for each set of attributes as reported, before
 * a view or the overflow series adds several up: a sum also falls when a part is missing, which is no restart.
 */
export class Totals {
  /** The longest unreported first. One that is forgotten would count in full again when it returns. */
  private readonly known = new Map<string, Known>();
  private mostAtOnce = 0;

  /** Beside the most totals that were ever reported at once, remembers as many again, and at least `limit`. */
  rises(observations: readonly Observation[], limit: number): Rise[] {
    const rises = observations.map((observation) => this.rise(observation));
    this.mostAtOnce = Math.max(this.mostAtOnce, observations.length);
    for (const key of this.known.keys()) {
      if (this.known.size <= 2 * Math.max(limit, this.mostAtOnce)) break;
      this.known.delete(key);
    }
    return rises;
  }

  private rise({ value, attributes, run: { began, ended } }: Observation): Rise {
    const key = attributesKey(attributes);
    const last = this.known.get(key) ?? { value: 0, began: 0, ended: 0 };
    const fell = value < last.value;
    // Of two runs that overlap, either may have read its value first.
    const outdated = began < last.began || (fell && began < last.ended);
    this.known.delete(key);
    this.known.set(key, outdated ? last : { value, began, ended });
    if (outdated) return { amount: 0, attributes, restarted: false };
    return { amount: fell ? value : value - last.value, attributes, restarted: fell };
  }
}
