import { NO_ATTRIBUTES, type RecordAttributes } from '../../core/records/records.js';
import type { Callback } from './callbacks.js';
import type { Instrument } from './instrument.js';
import type { Reader } from './reader.js';
import type { View } from './views.js';

/** Metrics that are collected together: those of `start()`, or those of one registry. */
export class Store {
  readonly instruments = new Set<Instrument>();
  readonly callbacks = new Set<Callback>();
  /** Those of the running exporters. */
  readonly readers = new Set<Reader>();
  views: readonly View[] = [];
  resource: RecordAttributes = NO_ATTRIBUTES;
  /** Told of each new instrument. */
  onRegister: ((instrument: Instrument) => void) | undefined = undefined;
}

/** The store that `start()` exports. The Vec API and the Meter API are two fronts on it. */
export const store = Object.assign(new Store(), {
  /** Measurements that were ignored because of their value or their labels, in any store. */
  refused: 0,
});

/** Applies views, and the needs of the present readers, to every metric. */
export function configureStore(views: readonly View[], resource: RecordAttributes): void {
  store.views = views;
  store.resource = resource;
  for (const instrument of store.instruments) instrument.configure();
}

/** Forgets every recorded value. Definitions and handles stay valid. */
export function resetStore(): void {
  for (const { streams } of store.instruments) for (const stream of streams) stream.reset();
}
