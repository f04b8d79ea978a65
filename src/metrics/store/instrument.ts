import { report } from '../../core/diagnostics.js';
import { attributesKey } from '../../core/records/points.js';
import { NO_ATTRIBUTES, type RecordAttributes } from '../../core/records/records.js';
import type { Definition } from './definition.js';
import { Stream } from './stream.js';
import { type View, viewsFor } from './views.js';

/** Metrics in one thread. More than this means that names are built from data. */
const MAX_INSTRUMENTS = 10_000;

/** The one series store. The Vec API and the Meter API are two fronts on it. */
export const store = {
  instruments: new Set<Instrument>(),
  views: [] as readonly View[],
  resource: NO_ATTRIBUTES,
  /** Measurements that were ignored because of their value or their labels. */
  refused: 0,
  /** Told of each new instrument. */
  onRegister: undefined as ((instrument: Instrument) => void) | undefined,
};

/** Counts and reports a measurement that is ignored. */
export function refuse(name: string, problem: string): void {
  store.refused++;
  report(`refused ${name}`, `${name}: ${problem}; the measurement is ignored`);
}

export function refuseValue({ name, kind }: Definition, value: unknown, signed = kind !== 'counter'): void {
  const got = typeof value === 'number' ? value : `a value of type ${typeof value}`;
  const wanted = signed ? 'a finite number' : 'a finite number that is not negative';
  refuse(name, `got ${got}, but needs ${wanted}`);
}

/** A value that a callback reported. */
export interface Observation {
  readonly value: number;
  readonly attributes: RecordAttributes;
}

/** A metric in the store, with a stream for each name that the views export it under. */
export class Instrument {
  /** The first is never replaced, so a handle may keep it. */
  readonly streams: [Stream, ...Stream[]];
  /** Told when the views have changed the streams. */
  onConfigure: (() => void) | undefined = undefined;

  constructor(readonly definition: Definition) {
    this.streams = [new Stream(definition)];
    this.configure();
  }

  /** Makes an instrument that is collected; `undefined` when the store is full. */
  static register(definition: Definition): Instrument | undefined {
    if (store.instruments.size >= MAX_INSTRUMENTS) {
      const mend = 'Put what varies in labels, not in names';
      report(
        'instruments',
        `there are ${MAX_INSTRUMENTS} metrics, so ${definition.name} is not exported. ${mend}`,
      );
      return undefined;
    }
    const instrument = new Instrument(definition);
    store.instruments.add(instrument);
    store.onRegister?.(instrument);
    return instrument;
  }

  /** Applies the store's views and readers. */
  configure(): void {
    const views = viewsFor(store.views, this.definition);
    // A Vec's handle is one series, so a Vec has one stream, which all its views shape together.
    const wanted: View[] = this.definition.labelNames ? [Object.assign({}, ...views)] : views;
    for (const surplus of this.streams.splice(wanted.length)) surplus.dispose();
    for (const [index, view] of wanted.entries()) {
      this.streams[index] ??= new Stream(this.definition);
      this.streams[index].configure(view);
    }
    this.onConfigure?.();
  }

  /** Makes `observations` the only series of an observable instrument. */
  replace(observations: Iterable<Observation>): void {
    const all = [...observations];
    for (const stream of this.streams) {
      const wanted = new Set(all.map(({ attributes }) => attributesKey(stream.filter(attributes))));
      for (const series of stream.series.values()) {
        if (wanted.has(series.key)) series.live.reset();
        else stream.remove(series);
      }
      for (const { value, attributes } of all) stream.find(attributes).live.record(value);
    }
  }
}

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
