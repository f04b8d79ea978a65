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
import { DEFAULT_BOUNDS, finiteBounds, someBounds } from '../buckets.js';
import type { Binding } from '../store/binding.js';
import { Callback, callbacks } from '../store/callbacks.js';
import type { Definition } from '../store/definition.js';
import { Instrument } from '../store/instrument.js';
import { CounterSeries } from './counter.js';
import { DURATION_UNITS, resolveUnits } from './duration.js';
import { GaugeSeries } from './gauge.js';
import { HistogramSeries } from './histogram.js';
import type { HistogramOptions, Metric } from './types.js';
import { type SeriesClass, SeriesVec } from './vec.js';

const COMMON_CHECKS = {
  unit: aString,
  cardinalityLimit: anInteger(1),
  expireAfterMs: anInteger(1),
  collect: aFunction,
};
const GAUGE_CHECKS = { ...COMMON_CHECKS, durationUnit: oneOf([...DURATION_UNITS, false]) };

const KINDS = {
  counter: { maker: 'newCounter', Series: CounterSeries, checks: COMMON_CHECKS },
  gauge: { maker: 'newGauge', Series: GaugeSeries, checks: GAUGE_CHECKS },
  histogram: {
    maker: 'newHistogram',
    Series: HistogramSeries,
    checks: { ...GAUGE_CHECKS, buckets: someBounds },
  },
};

export type VecKind = keyof typeof KINDS;

interface Entry {
  /** The definition as one line: what must agree for a second one to be the same. */
  readonly signature: string;
  readonly metric: unknown;
  callback?: Callback;
}

const byName = new Map<string, Entry>();
/** By the name that Prometheus sees, so that `a.b` and `a_b` are known to conflict. */
const byScrapedName = new Map<string, Entry>();

function keyOf(name: string, kind: string): string {
  const stem = name.replace(/[._]+/g, '_');
  return kind === 'counter' && !stem.endsWith('_total') ? `${stem}_total` : stem;
}

function checkNames(where: string, kind: VecKind, name: string, labelNames: readonly string[]): void {
  if (!/^[a-z_:][\w:.]{0,254}$/i.test(name)) {
    const better = name
      .replace(/[^\w:.]+/g, '_')
      .replace(/^(?=[\d.]|$)/, 'app_')
      .slice(0, 255);
    throw new TypeError(
      `${where}: a name is at most 255 letters, digits, _ : and dots, and starts with a letter; try "${better}"`,
    );
  }
  const seen = new Set<string>();
  for (const label of labelNames) {
    const exported = label.replaceAll('.', '_');
    let problem: string | undefined;
    if (!/^(?!__)[a-z_][\w.]*$/i.test(label))
      problem = 'must be letters, digits, _ and dots, starting with a letter';
    else if (kind === 'histogram' && label === 'le') problem = "is the buckets' own; choose another name";
    else if (seen.has(exported)) problem = 'is given twice; remove one';
    if (problem) throw new TypeError(`${where}: the label "${label}" ${problem}`);
    seen.add(exported);
  }
}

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

  const settings = {
    ...resolveUnits(where, name, options),
    bounds: kind === 'histogram' ? finiteBounds(options.buckets ?? DEFAULT_BOUNDS) : undefined,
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
  const entry =
    byName.get(name) ??
    byScrapedName.get(keyOf(name, kind)) ??
    register(definition, signature, KINDS[kind].Series, labelNames !== undefined);
  if (entry.signature !== signature) {
    throw new TypeError(
      `${where}: this name is already defined differently. Make the two agree, or rename one.\n` +
        `  first: ${entry.signature}\n  now:   ${signature}`,
    );
  }
  const metric = entry.metric as M;
  const { collect } = options;
  if (collect) {
    // After a hot reload, the newest code is the one that knows the live state.
    if (entry.callback) callbacks.delete(entry.callback);
    entry.callback = new Callback(name, () => collect.call(metric, metric));
    callbacks.add(entry.callback);
  }
  return metric;
}

function register(
  definition: Definition,
  signature: string,
  Series: SeriesClass<Binding>,
  labelled: boolean,
): Entry {
  const registered = Instrument.register(definition);
  const [stream] = (registered ?? new Instrument(definition)).streams;
  const metric = labelled
    ? new SeriesVec(stream, definition.labelNames ?? [], Series)
    : new Series(stream, {});
  const entry = { signature, metric };
  if (!registered) return entry;
  byScrapedName.set(keyOf(definition.name, definition.kind), entry);
  byName.set(definition.name, entry);
  return entry;
}

/** The metric that `newCounter` or one of its kin defined under `name`, if any. */
export function getMetric<M extends Metric = Metric>(name: string): M | undefined {
  return byName.get(name)?.metric as M | undefined;
}
