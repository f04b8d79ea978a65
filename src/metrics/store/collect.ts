import { report } from '../../core/diagnostics.js';
import { metricSource } from '../../core/export/metric-source.js';
import { now } from '../../core/platform/clock.js';
import { within } from '../../core/platform/timers.js';
import { attributesKey } from '../../core/records/points.js';
import type { MetricRecord } from '../../core/records/records.js';
import { Call, callbacks, type Reading } from './callbacks.js';
import { type Instrument, type Observation, store } from './instrument.js';
import { Reader } from './reader.js';
import { snapshot } from './snapshot.js';

export const DEFAULT_CALLBACK_TIMEOUT_MS = 2000;

export const collection = {
  callbackTimeoutMs: DEFAULT_CALLBACK_TIMEOUT_MS,
  /** In a worker: sends its last values to its parent. */
  atExit: undefined as (() => void) | undefined,
};

/** Runs the callbacks and waits for those that are async. One that is late costs only its own series. */
export async function observe(timeoutMs: number, keepAlive = true): Promise<Reading[]> {
  const calls = Array.from(callbacks, (callback) => new Call(callback));
  const waiting = calls.flatMap((call) => call.waiting ?? []);
  if (waiting.length > 0) await within(timeoutMs, Promise.all(waiting), keepAlive);
  return calls.flatMap(({ waiting: late, callback: { name, newest } }) => {
    if (late)
      report(`callback ${name}`, `the callback of ${name} did not finish in ${timeoutMs} ms and is left out`);
    return late ? [] : (newest?.readings ?? []);
  });
}

/** Runs the callbacks without waiting. An async one stands by what it reported last. */
export function observeNow(): Reading[] {
  return [...callbacks].flatMap((callback) => {
    const call = new Call(callback);
    return (callback.newest ?? call).readings;
  });
}

export function hasAsyncCallbacks(): boolean {
  return [...callbacks].some(({ mayBeAsync }) => mayBeAsync);
}

/** Every metric that has a point for `reader`. It is synchronous, so two collections never interleave. */
export function collect(reader: Reader, readings: readonly Reading[]): MetricRecord[] {
  const observed = new Map<Instrument, Map<string, Observation>>();
  for (const [instrument, observation] of readings) {
    const byAttributes = observed.get(instrument) ?? new Map<string, Observation>();
    observed.set(instrument, byAttributes.set(attributesKey(observation.attributes), observation));
  }
  for (const instrument of store.instruments) {
    if (instrument.definition.observable) instrument.replace(observed.get(instrument)?.values() ?? []);
  }
  const time = now();
  const metrics: MetricRecord[] = [];
  for (const { streams } of store.instruments) {
    for (const stream of streams) {
      if (stream.view.drop) continue;
      stream.expire();
      const metric = snapshot(stream, reader, time, store.resource);
      if (metric.points.length > 0) metrics.push(metric);
    }
  }
  reader.collectedAt = time;
  return metrics;
}

/** Cumulative values with explicit buckets and all the exemplars, for a reader that keeps no state. */
export function collectTotals(readings: readonly Reading[]): MetricRecord[] {
  return collect(new Reader({ histograms: 'explicit' }), readings);
}

metricSource.pull = async () => collectTotals(await observe(collection.callbackTimeoutMs));
