import type { Scope } from '../../core/records/records.js';

/** What a metric measures, and how its values combine. */
export type InstrumentKind = 'counter' | 'upDownCounter' | 'gauge' | 'histogram';

export const INSTRUMENT_KINDS: readonly InstrumentKind[] = ['counter', 'upDownCounter', 'gauge', 'histogram'];

/** A metric as its author declared it, before any view. */
export interface Definition {
  readonly kind: InstrumentKind;
  readonly name: string;
  readonly description: string;
  readonly unit: string;
  readonly scope: Scope;
  /** Its values come from callbacks, as totals. */
  readonly observable?: boolean;
  readonly integer?: boolean;
  /** Set for `newCounter` and its kin; an instrument of the Meter API takes any attributes. */
  readonly labelNames?: readonly string[];
  readonly bounds?: readonly number[];
  /** It asks for exponential buckets, as a view can. */
  readonly exponential?: boolean;
  /** The length of the unit that timers record in. */
  readonly millisecondsPerUnit?: number;
  readonly cardinalityLimit?: number;
  readonly expireAfterMs?: number;
}
