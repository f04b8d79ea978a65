import { cancel, every, type Timer } from '../core/platform/timers.js';
import { countPoints } from '../core/records/records.js';
import { readInteger } from '../core/settings/environment.js';
import type { Reading } from '../metrics/store/callbacks.js';
import { collect, collection, observe } from '../metrics/store/collect.js';
import { skipHistory } from '../metrics/store/late-reader.js';
import { Reader } from '../metrics/store/reader.js';
import { store } from '../metrics/store/store.js';
import type { GuardedExporter } from './guarded-exporter.js';

const DEFAULT_INTERVAL_MS = 60_000;

/** Collects metrics for one exporter, at its own interval and with its own temporality. */
export class MetricFeed {
  private readonly reader: Reader;
  private readonly timer: Timer;
  private ticking = false;

  /** One that `isLate` joins a session that is already running. */
  constructor(
    readonly guard: GuardedExporter,
    isLate: boolean,
  ) {
    const preferences = guard.exporter.metricPreferences ?? {};
    this.reader = new Reader(preferences);
    store.readers.add(this.reader);
    if (isLate) skipHistory(this.reader);
    const intervalMs =
      preferences.intervalMs ?? readInteger('OTEL_METRIC_EXPORT_INTERVAL', 1) ?? DEFAULT_INTERVAL_MS;
    this.timer = every(intervalMs, () => void this.tick());
  }

  push(readings: readonly Reading[]): void {
    if (!store.readers.has(this.reader)) return;
    const metrics = collect(this.reader, readings);
    if (metrics.length > 0)
      this.guard.deliver('metrics', countPoints(metrics), (exporter) => exporter.metrics?.(metrics));
  }

  stop(): void {
    cancel(this.timer);
    store.readers.delete(this.reader);
  }

  private async tick(): Promise<void> {
    if (this.ticking) return;
    this.ticking = true;
    this.push(await observe(collection.callbackTimeoutMs, false));
    this.ticking = false;
  }
}
