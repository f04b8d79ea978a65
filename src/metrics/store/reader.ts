import type { MetricPreferences } from '../../core/export/exporter.js';
import type { MetricRecord } from '../../core/records/records.js';
import type { Definition } from './definition.js';

/** One consumer of the store. What it has been given does not change what any other gets. */
export class Reader {
  /** When it last collected, in Unix milliseconds; 0 before the first time. */
  collectedAt = 0;

  /** The last deltas of the metrics that have been unregistered since then. */
  readonly finalDeltas: MetricRecord[] = [];

  /** A reader that `scrapes` is cumulative. It gets numbers as columns, and exponential buckets beside the explicit ones. */
  constructor(
    readonly preferences: MetricPreferences,
    readonly scrapes = false,
  ) {}

  wantsDelta({ kind, observable }: Definition): boolean {
    const { temporality = 'cumulative' } = this.preferences;
    if (temporality === 'cumulative' || (kind !== 'counter' && kind !== 'histogram')) return false;
    return !observable || temporality === 'delta';
  }
}
