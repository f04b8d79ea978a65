// Shows this store's metrics in another provider's, for a copy of Tercet that is not the one that is running.
import type { Meter, MeterProvider, ObservableResult } from '@opentelemetry/api';
import type { MetricRecord, NumberPoint } from '../core/records/records.js';
import { collectTotals, observeNow } from './store/collect.js';
import type { Instrument } from './store/instrument.js';
import type { Series } from './store/series.js';
import { store } from './store/store.js';

const CREATE = {
  counter: 'createObservableCounter',
  upDownCounter: 'createObservableUpDownCounter',
  gauge: 'createObservableGauge',
} as const;

let totals: MetricRecord[] | undefined;

/** One collection serves all the callbacks of the other provider's, which run in one tick. */
function currentTotals(): MetricRecord[] {
  if (!totals) queueMicrotask(() => (totals = undefined));
  totals ??= collectTotals(observeNow());
  return totals;
}

function forwardTotals({ definition }: Instrument, meter: Meter, kind: keyof typeof CREATE): () => void {
  const { name, scope, description, unit } = definition;
  const callback = (result: ObservableResult): void => {
    const metric = currentTotals().find((candidate) => candidate.name === name && candidate.scope === scope);
    for (const { value, attributes } of (metric?.points ?? []) as NumberPoint[])
      result.observe(value, attributes);
  };
  const observable = meter[CREATE[kind]](name, { description, unit });
  observable.addCallback(callback);
  return () => observable.removeCallback(callback);
}

/** The API cannot observe a histogram, so each value is passed on as it is recorded. */
function forwardValues({ definition, streams: [stream] }: Instrument, meter: Meter): () => void {
  const { name, description, unit, bounds } = definition;
  const advice = bounds && { explicitBucketBoundaries: [...bounds] };
  const histogram = meter.createHistogram(name, { description, unit, advice });
  const watch = ({ live, attributes }: Series): void => {
    const { record } = live;
    live.record = (value, context, removed) => {
      record.call(live, value, context, removed);
      histogram.record(value, attributes, context);
    };
  };
  for (const series of stream.series.values()) watch(series);
  stream.onAdd = watch;
  return () => {
    stream.onAdd = undefined;
    for (const { live } of stream.series.values()) Reflect.deleteProperty(live, 'record');
  };
}

/** Returns what stops it. */
export function forwardMetrics(provider: MeterProvider): () => void {
  const stops: (() => void)[] = [];
  const forward = (instrument: Instrument): void => {
    const { kind, scope } = instrument.definition;
    const meter = provider.getMeter(scope.name, scope.version);
    stops.push(
      kind === 'histogram' ? forwardValues(instrument, meter) : forwardTotals(instrument, meter, kind),
    );
  };
  for (const instrument of store.instruments) forward(instrument);
  store.onRegister = forward;
  return () => {
    store.onRegister = undefined;
    for (const stop of stops) stop();
  };
}
