import type { Attributes, BatchObservableCallback, Observable, ObservableCallback } from '@opentelemetry/api';
import { toAttributes } from '../store/attributes.js';
import { type Call, Callback } from '../store/callbacks.js';
import type { Instrument } from '../store/instrument.js';
import { refuse } from '../store/refusals.js';
import { store } from '../store/store.js';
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
    const callback = new Callback(this.name, (call) =>
      fn({ observe: (value, attributes) => this.observe(call, value, attributes) }),
    );
    this.registered.set(fn, callback);
    store.callbacks.add(callback);
  }

  removeCallback(fn: ObservableCallback): void {
    store.callbacks.delete(this.registered.get(fn) as Callback);
    this.registered.delete(fn);
  }

  observe(call: Call, value: number, given: Attributes | undefined): void {
    const { definition } = this.instrument;
    if (call.isOver) refuse(this.name, 'it was observed after its callback had ended; return the promise');
    else if (accepts(definition, value)) {
      const attributes = toAttributes(definition, given);
      call.readings.push([
        this.instrument,
        { value: definition.integer ? Math.trunc(value) : value, attributes, run: call },
      ]);
    }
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
    super(name, (call) =>
      fn({
        observe(observable, value, attributes) {
          const target = ours.find((candidate) => candidate === observable);
          if (target) target.observe(call, value, attributes);
          else refuse(name, 'the batch callback observed an instrument that it was not registered with');
        },
      }),
    );
    this.observables = new Set(given);
  }

  static find(fn: BatchObservableCallback, given: readonly Observable[]): Callback | undefined {
    const wanted = new Set(given);
    return [...store.callbacks].find(
      (callback) =>
        callback instanceof BatchCallback &&
        callback.fn === fn &&
        callback.observables.size === wanted.size &&
        given.every((observable) => callback.observables.has(observable)),
    );
  }
}
