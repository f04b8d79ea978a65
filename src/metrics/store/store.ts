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
