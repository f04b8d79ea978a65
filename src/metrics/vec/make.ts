import { aRegistry } from '../../core/export/registry.js';
import { DEFAULT_SCOPE } from '../../core/records/scope.js';
import {
  aFunction,
  anInteger,
  aString,
  checkOptions,
  checkValue,
  listOf,
  oneOf,
} from '../../core/settings/options.js';
import { DEFAULT_BOUNDS, finiteBounds, someBuckets } from '../buckets.js';
import type { Binding } from '../store/binding.js';
import { Callback } from '../store/callbacks.js';
import type { Definition } from '../store/definition.js';
import { Instrument } from '../store/instrument.js';
import { CounterSeries } from './counter.js';
import { DURATION_UNITS, resolveUnits } from './duration.js';
import { GaugeSeries } from './gauge.js';
import { HistogramSeries } from './histogram.js';
import { MirrorSeries, Restatement } from './mirror.js';
import { checkNames } from './names.js';
import { type Catalog, catalogOf, type Entry } from './registry.js';
import type { HistogramOptions } from './types.js';
import { type SeriesClass, SeriesVec } from './vec.js';

const COMMON_CHECKS = {
  unit: aString,
  cardinalityLimit: anInteger(1),
  expireAfterMs: anInteger(1),
  collect: aFunction,
  registry: aRegistry,
};
const GAUGE_CHECKS = { ...COMMON_CHECKS, durationUnit: oneOf([...DURATION_UNITS, false]) };

const KINDS = {
  counter: { maker: 'newCounter', Series: CounterSeries, checks: COMMON_CHECKS },
  gauge: { maker: 'newGauge', Series: GaugeSeries, checks: GAUGE_CHECKS },
  histogram: {
    maker: 'newHistogram',
    Series: HistogramSeries,
    checks: { ...GAUGE_CHECKS, buckets: someBuckets },
  },
};

type VecKind = keyof typeof KINDS;

/** Defines a metric, or returns the same one defined before. Without `labelNames`, that is its one series. */
export function defineMetric<M>(
  kind: VecKind,
  name: string,
  help: string,
  labelNames: readonly string[] | undefined,
  options: HistogramOptions<M> = {},
): M {
  const maker = `${KINDS[kind].maker}${labelNames ? 'Vec' : ''}`;
  checkValue(`${maker}(): the name`, name, aString);
  const where = `${maker}("${name}")`;
  checkValue(`${where}: the help text`, help, aString);
  if (labelNames) checkValue(`${where}: the label names`, labelNames, listOf(aString));
  checkOptions<object>(where, options, KINDS[kind].checks);
  checkNames(where, kind, name, labelNames ?? []);

  const { buckets } = options;
  const settings = {
    ...resolveUnits(where, name, options),
    bounds:
      kind === 'histogram' ? finiteBounds(typeof buckets === 'object' ? buckets : DEFAULT_BOUNDS) : undefined,
    exponential: buckets === 'exponential' || undefined,
    cardinalityLimit: options.cardinalityLimit,
    expireAfterMs: options.expireAfterMs,
  };
  const signature = `${maker}(${JSON.stringify([name, help, labelNames ?? [], settings]).slice(1, -1)})`;
  const definition = {
    kind,
    name,
    description: help,
    scope: DEFAULT_SCOPE,
    labelNames: [...(labelNames ?? [])],
    ...settings,
  };
  const catalog = catalogOf(options.registry);
  const entry = catalog.find(definition) ?? create(catalog, definition, signature, labelNames !== undefined);
  if (entry.signature !== signature) {
    throw new TypeError(
      `${where}: this name is already defined differently. Make the two agree, or rename one.\n` +
        `  first: ${entry.signature}\n  now:   ${signature}`,
    );
  }
  const metric = entry.metric as M;
  const { collect } = options;
  if (collect) setCollect(catalog, entry, () => collect.call(metric, metric));
  return metric;
}

function create(
  catalog: Catalog,
  definition: Definition & { kind: VecKind },
  signature: string,
  labelled: boolean,
): Entry {
  const registered = Instrument.register(definition, catalog.store);
  const instrument = registered ?? new Instrument(definition);
  const [stream] = instrument.streams;
  const Series: SeriesClass<Binding> = KINDS[definition.kind].Series;
  const metric = labelled
    ? new SeriesVec(stream, definition.labelNames ?? [], Series)
    : new Series(stream, {});
  const entry = { signature, metric, instrument };
  if (registered) catalog.add(entry);
  return entry;
}

function setCollect({ store }: Catalog, entry: Entry, collect: () => unknown): void {
  const { definition, streams } = entry.instrument;
  // A metric that found no room is never collected.
  if (!store.instruments.has(entry.instrument)) return;
  let run: Callback['run'] = collect;
  if (definition.kind === 'counter' && entry.metric instanceof SeriesVec) {
    SeriesVec.use(entry.metric, MirrorSeries);
    run = (call) => Restatement.run(streams[0], call, collect);
  }
  // After a hot reload, the newest code is the one that knows the live state.
  if (entry.callback) store.callbacks.delete(entry.callback);
  entry.callback = new Callback(definition.name, run);
  store.callbacks.add(entry.callback);
}
