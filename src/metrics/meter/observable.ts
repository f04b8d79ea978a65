import type { Attributes, BatchObservableCallback, Observable, ObservableCallback } from '@opentelemetry/api';
import { copyAttributes } from '../../core/records/attributes.js';
import { Callback, callbacks, type Reading } from '../store/callbacks.js';
import { type Instrument, refuse } from '../store/instrument.js';
import { accepts } from './recorder.js';

/** An asynchronous instrument of the Meter API. */
export class ObservedInstrument implements Observable {
  private readonly registered = new Map<ObservableCallback, Callback>();

  constructor(readonly instrument: Instrument) {}

  get name(): string {
    return this.instrument.definition.name;
  }

  addCallback(fn: ObservableCallback): void {
    if (this.registered.has(fn)) return;
    const callback = new Callback(this.name, (readings) =>
      fn({ observe: (value, attributes) => this.observe(readings, value, attributes) }),
    );
    this.registered.set(fn, callback);
    callbacks.add(callback);
  }

  removeCallback(fn: ObservableCallback): void {
    callbacks.delete(this.registered.get(fn) as Callback);
    this.registered.delete(fn);
  }

  observe(readings: Reading[], value: number, given: Attributes | undefined): void {
    const { instrument } = this;
    if (!accepts(instrument.definition, value)) return;
    const { attributes } = copyAttributes(given);
    readings.push([
      instrument,
      { value: instrument.definition.integer ? Math.trunc(value) : value, attributes },
    ]);
  }
}

/** A callback that reports for several instruments at once. */
export class BatchCallback extends Callback {
  private readonly observables: ReadonlySet<Observable>;

  constructor(
    private readonly fn: BatchObservableCallback,
    given: readonly Observable[],
  ) {
    const ours = given.filter((observable) => observable instanceof ObservedInstrument);
    const name = ours.map((observable) => observable.name).join(', ');
    super(name, (readings) =>
      fn({
        observe(observable, value, attributes) {
          const target = ours.find((candidate) => candidate === observable);
          if (target) target.observe(readings, value, attributes);
          else refuse(name, 'the batch callback observed an instrument that it was not registered with');
        },
      }),
    );
    this.observables = new Set(given);
  }

  static find(fn: BatchObservableCallback, given: readonly Observable[]): Callback | undefined {
    const wanted = new Set(given);
    return [...callbacks].find(
      (callback) =>
        callback instanceof BatchCallback &&
        callback.fn === fn &&
        callback.observables.size === wanted.size &&
        given.every((observable) => callback.observables.has(observable)),
    );
  }
}
