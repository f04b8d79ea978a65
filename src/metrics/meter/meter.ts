import {
  type BatchObservableCallback,
  type Meter,
  type MeterOptions,
  type MetricOptions,
  type Observable,
  ValueType,
} from '@opentelemetry/api';
import { report } from '../../core/diagnostics.js';
import { toText } from '../../core/input/text.js';
import type { Scope } from '../../core/records/records.js';
import { byScope } from '../../core/records/scope.js';
import { someBounds } from '../buckets.js';
import type { Definition, InstrumentKind } from '../store/definition.js';
import { Instrument } from '../store/instrument.js';
import { store } from '../store/store.js';
import { BatchCallback, ObservedInstrument } from './observable.js';
import { Recorder } from './recorder.js';

/**
 * The Meter API's front on the store. Libraries call it, and their mistakes are not the application's to
 * crash on: a bad name or bad advice is reported, and the instrument still works.
 */
export class ScopedMeter implements Meter {
  /** By lower-case name, then by all else that makes two instruments the same. */
  private readonly made = new Map<string, Map<string, Recorder | ObservedInstrument>>();

  constructor(private readonly scope: Scope) {}

  createCounter(name: string, options?: MetricOptions): Recorder {
    return this.create('counter', Recorder, name, options);
  }

  createUpDownCounter(name: string, options?: MetricOptions): Recorder {
    return this.create('upDownCounter', Recorder, name, options);
  }

  createGauge(name: string, options?: MetricOptions): Recorder {
    return this.create('gauge', Recorder, name, options);
  }

  createHistogram(name: string, options?: MetricOptions): Recorder {
    return this.create('histogram', Recorder, name, options);
  }

  createObservableCounter(name: string, options?: MetricOptions): Observable {
    return this.create('counter', ObservedInstrument, name, options);
  }

  createObservableUpDownCounter(name: string, options?: MetricOptions): Observable {
    return this.create('upDownCounter', ObservedInstrument, name, options);
  }

  createObservableGauge(name: string, options?: MetricOptions): Observable {
    return this.create('gauge', ObservedInstrument, name, options);
  }

  addBatchObservableCallback(fn: BatchObservableCallback, observables: Observable[]): void {
    if (!BatchCallback.find(fn, observables)) store.callbacks.add(new BatchCallback(fn, observables));
  }

  removeBatchObservableCallback(fn: BatchObservableCallback, observables: Observable[]): void {
    const callback = BatchCallback.find(fn, observables);
    if (callback) store.callbacks.delete(callback);
  }

  has(name: string): boolean {
    return this.made.has(name);
  }

  /** For our own callbacks, which are synchronous and so never hold up an exit. Returns what removes it. */
  observe(observables: Observable[], fn: BatchObservableCallback): () => void {
    const callback = new BatchCallback(fn, observables);
    callback.mayBeAsync = false;
    store.callbacks.add(callback);
    return () => store.callbacks.delete(callback);
  }

  private create<Front extends Recorder | ObservedInstrument>(
    kind: InstrumentKind,
    Front: new (instrument: Instrument) => Front,
    givenName: string,
    options: MetricOptions | undefined,
  ): Front {
    const name = toText(givenName);
    const unit = toText(options?.unit ?? '');
    const observable = Object.is(Front, ObservedInstrument);
    const integer = options?.valueType === ValueType.INT;
    const identity = JSON.stringify([kind, observable, unit, integer]);
    const namesakes = this.made.get(name.toLowerCase()) ?? new Map();
    const existing = namesakes.get(identity);
    if (existing) return existing as Front;

    if (!/^[a-z][\w./-]{0,254}$/i.test(name)) {
      report(
        `name ${name}`,
        `the metric name "${name}" should be a letter and then at most 254 of a-z 0-9 _ . - /`,
      );
    } else if (namesakes.size > 0) {
      report(`name ${name}`, `${name} is defined twice, with different kinds or units; rename one of them`);
    }
    const description = toText(options?.description ?? '');
    const bounds = adviceOf(name, options);
    const definition: Definition = {
      kind,
      name,
      description,
      unit,
      scope: this.scope,
      observable,
      integer,
      bounds,
    };
    const instrument = Instrument.register(definition);
    const front = new Front(instrument ?? new Instrument(definition));
    if (instrument) this.made.set(name.toLowerCase(), namesakes.set(identity, front));
    return front;
  }
}

function adviceOf(name: string, options: MetricOptions | undefined): number[] | undefined {
  const bounds = options?.advice?.explicitBucketBoundaries;
  if (bounds === undefined || someBounds.test(bounds)) return bounds?.slice();
  report(`advice ${name}`, `${name}: the bucket advice is ignored; it must be ${someBounds.expects}`);
  return undefined;
}

/** An `@opentelemetry/api` meter whose metrics carry the scope `name`. It may be made before `start()`. */
export const getMeter: (name?: string, version?: string, options?: MeterOptions) => Meter = byScope(
  (scope) => new ScopedMeter(scope),
);
