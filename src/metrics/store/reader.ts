import type { MetricPreferences } from '../../core/export/exporter.js';
import type { Definition } from './definition.js';

/** One consumer of the store. What it has been given does not change what any other gets. */
export class Reader {
  /** When it last collected, in Unix milliseconds; 0 before the first time. */
  collectedAt = 0;

  constructor(readonly preferences: MetricPreferences) {}

  wantsDelta({ kind, observable }: Definition): boolean {
    const { temporality = 'cumulative' } = this.preferences;
    if (temporality === 'cumulative' || (kind !== 'counter' && kind !== 'histogram')) return false;
    return !observable || temporality === 'delta';
  }
}

/** The readers of the running exporters. */
export const readers = new Set<Reader>();
