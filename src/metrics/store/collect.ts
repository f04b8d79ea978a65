import { report } from '../../core/diagnostics.js';
import { metricSource } from '../../core/export/metric-source.js';
import { now } from '../../core/platform/clock.js';
import { within } from '../../core/platform/timers.js';
import { seriesIn } from '../../core/records/columns.js';
import { attributesKey } from '../../core/records/points.js';
import type { MetricRecord } from '../../core/records/records.js';
import { Call, type Callback, type Reading } from './callbacks.js';
import type { Instrument } from './instrument.js';
import { Reader } from './reader.js';
import { snapshot } from './snapshot.js';
import type { Store } from './store.js';
import { store } from './store.js';
import type { Observation } from './totals.js';

export const DEFAULT_CALLBACK_TIMEOUT_MS = 2000;

/** Unregistered metrics whose last deltas wait for one reader. */
const MAX_FINAL_DELTAS = 10_000;

export const collection = {
  callbackTimeoutMs: DEFAULT_CALLBACK_TIMEOUT_MS,
  /** While scrapes add several workers up, a counter that one of them left out would seem to restart. */
  holdsTotals: false,
  /** In a worker: sends its last values to its parent. */
  atExit: undefined as (() => void) | undefined,
};

function readingsOf({ newest, lastReadings }: Callback, late = false): readonly Reading[] {
  if (!late && !newest?.failed) return lastReadings;
  return collection.holdsTotals
    ? lastReadings.filter(([{ definition }]) => definition.kind === 'counter')
    : [];
}

/** Runs the callbacks and waits for those that are async. One that is late costs only its own series. */
export async function observe(timeoutMs: number, keepAlive = true, from: Store = store): Promise<Reading[]> {
  const calls = Array.from(from.callbacks, (callback) => new Call(callback));
  const waiting = calls.flatMap((call) => call.waiting ?? []);
  if (waiting.length > 0) await within(timeoutMs, Promise.all(waiting), keepAlive);
  return calls.flatMap(({ waiting: late, callback }) => {
    const { name } = callback;
    if (late)
      report(`callback ${name}`, `the callback of ${name} did not finish in ${timeoutMs} ms and is left out`);
    return readingsOf(callback, late !== undefined);
  });
}

/** Runs the callbacks without waiting. An async one stands by what it reported last. */
export function observeNow(): Reading[] {
  return [...store.callbacks].flatMap((callback) => {
    const call = new Call(callback);
    return callback.newest ? readingsOf(callback) : call.readings;
  });
}

export function hasAsyncCallbacks(): boolean {
  return [...store.callbacks].some(({ mayBeAsync }) => mayBeAsync);
}

/** Every metric that has a point for `reader`. It is synchronous, so two collections never interleave. */
export function collect(reader: Reader, readings: readonly Reading[], from: Store = store): MetricRecord[] {
  const observed = new Map<Instrument, Map<string, Observation>>();
  for (const [instrument, observation] of readings) {
    const byAttributes = observed.get(instrument) ?? new Map<string, Observation>();
    observed.set(instrument, byAttributes.set(attributesKey(observation.attributes), observation));
  }
  const time = now();
  const metrics = reader.finalDeltas.splice(0);
  for (const instrument of from.instruments) {
    for (const stream of instrument.streams) {
      if (stream.view.drop) continue;
      stream.expire();
      if (instrument.definition.observable)
        stream.observe([...(observed.get(instrument)?.values() ?? [])], stream.series.values(), time);
      const metric = snapshot(stream, reader, time, from.resource);
      if (seriesIn(metric).length > 0) metrics.push(metric);
    }
  }
  reader.collectedAt = time;
  return metrics;
}

/** Cumulative values with explicit buckets and all the exemplars, for a reader that keeps no state. */
export function collectTotals(readings: readonly Reading[]): MetricRecord[] {
  return collect(new Reader({ histograms: 'explicit' }), readings);
}

/** As `collectTotals`, and with the exponential buckets that a native histogram needs. */
export function collectScrape(readings: readonly Reading[], from: Store = store): MetricRecord[] {
  return collect(new Reader({ histograms: 'explicit' }, true), readings, from);
}

export async function scrape(from: Store): Promise<MetricRecord[]> {
  return collectScrape(await observe(collection.callbackTimeoutMs, true, from), from);
}

/** Stops collecting `instrument`. Delta readers still get what it recorded last. */
export function unregister(instrument: Instrument, from: Store): void {
  from.instruments.delete(instrument);
  for (const stream of instrument.streams) {
    stream.dispose();
    for (const reader of from.readers) {
      if (stream.view.drop || !reader.wantsDelta(stream.definition)) continue;
      const metric = snapshot(stream, reader, now(), from.resource);
      if (metric.points.length === 0) continue;
      if (reader.finalDeltas.length < MAX_FINAL_DELTAS) reader.finalDeltas.push(metric);
      else
        report(
          'unregistered',
          `${MAX_FINAL_DELTAS} metrics were unregistered in one interval, so the last values of ${metric.name} are lost`,
        );
    }
  }
}

metricSource.pull = () => scrape(store);
