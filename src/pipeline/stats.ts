import { type Counts, type Delivery, perSignal, type Signal } from '../core/export/exporter.js';
import { store } from '../metrics/store/store.js';
import type { GuardedExporter } from './guarded-exporter.js';

/** One exporter's counts for each signal. */
export interface ExporterStats extends Record<Signal, Delivery> {
  name: string;
}

/** What has become of the telemetry. The totals add up the exporters, so two exporters count a span twice. */
export interface Stats extends Record<Signal, Counts> {
  exporters: ExporterStats[];
  /** Metric values ignored in this thread so far, for a wrong value or wrong labels. */
  refusedMeasurements: number;
  /** With tail sampling: the spans that await a decision, and those judged not worth keeping. */
  tailSampling?: { held: number; discarded: number };
  /**
   * With `debugOnError`: the records that are held now, those that a failure released, those whose trace ended well,
   * and those that a limit pushed out.
   */
  debugOnError?: { held: number; released: number; discarded: number; pushedOut: number };
  /** With a `filter`: the records that it has dropped. */
  filtered?: { spans: number; logs: number };
}

export function gatherStats(guards: readonly GuardedExporter[]): Stats {
  const exporters = guards.map((guard) => ({ name: guard.exporter.name, ...guard.stats() }));
  const total = (signal: Signal, field: keyof Counts): number =>
    exporters.reduce((sum, exporter) => sum + (exporter[signal][field] ?? 0), 0);
  return {
    ...perSignal((signal) => ({
      exported: total(signal, 'exported'),
      pending: total(signal, 'pending'),
      dropped: total(signal, 'dropped'),
      ...(exporters.some((exporter) => 'spooled' in exporter[signal]) && {
        spooled: total(signal, 'spooled'),
        recovered: total(signal, 'recovered'),
      }),
    })),
    exporters,
    refusedMeasurements: store.refused,
  };
}
