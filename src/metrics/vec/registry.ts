import {
  aRegistry,
  type ConstantLabels,
  constantLabels,
  type Registry,
  registrySources,
} from '../../core/export/registry.js';
import { anObject, checkOptions } from '../../core/settings/options.js';
import type { Callback } from '../store/callbacks.js';
import { scrape, unregister } from '../store/collect.js';
import type { Definition } from '../store/definition.js';
import type { Instrument } from '../store/instrument.js';
import { Store, store } from '../store/store.js';
import type { Metric, MetricInfo, RegistryOption } from './types.js';

export interface Entry {
  /** The definition as one line: what must agree for a second one to be the same. */
  readonly signature: string;
  readonly metric: unknown;
  readonly instrument: Instrument;
  callback?: Callback;
}

function scrapedName({ name, kind }: Definition): string {
  const stem = name.replace(/[._]+/g, '_');
  return kind === 'counter' && !stem.endsWith('_total') ? `${stem}_total` : stem;
}

/** The metrics that `newCounter` and its kin have defined in one store. */
export class Catalog {
  private readonly byName = new Map<string, Entry>();
  /** By the name that Prometheus sees, so that `a.b` and `a_b` are known to conflict. */
  private readonly byScrapedName = new Map<string, Entry>();

  constructor(readonly store: Store) {}

  all(): Entry[] {
    return [...this.byName.values()];
  }

  get(name: string): Entry | undefined {
    return this.byName.get(name);
  }

  /** The metric whose name `definition` would take. */
  find(definition: Definition): Entry | undefined {
    return this.get(definition.name) ?? this.byScrapedName.get(scrapedName(definition));
  }

  add(entry: Entry): void {
    const { definition } = entry.instrument;
    this.byName.set(definition.name, entry);
    this.byScrapedName.set(scrapedName(definition), entry);
  }

  remove({ instrument, callback }: Entry): void {
    this.byName.delete(instrument.definition.name);
    this.byScrapedName.delete(scrapedName(instrument.definition));
    if (callback) this.store.callbacks.delete(callback);
    unregister(instrument, this.store);
  }
}

const shared = new Catalog(store);
const catalogs = new WeakMap<Registry, Catalog>();

/** `registry` has been checked. */
export function catalogOf(registry: Registry | undefined): Catalog {
  return (registry && catalogs.get(registry)) ?? shared;
}

export function catalogIn(where: string, options: RegistryOption | undefined): Catalog {
  // As in `names.map(getMetric)`, which passes an index.
  if (!anObject.test(options)) return shared;
  checkOptions(where, options as RegistryOption, { registry: aRegistry });
  return catalogOf(options?.registry);
}

/** Makes a registry. Its metrics show only in a `renderPrometheus` or a `prometheusExporter` that is given it. */
export function newRegistry(options: { labels?: ConstantLabels } = {}): Registry {
  checkOptions('newRegistry()', options, { labels: anObject });
  const registry = Object.freeze({ labels: constantLabels('newRegistry()', options.labels) });
  const own = new Store();
  catalogs.set(registry, new Catalog(own));
  registrySources.set(registry, () => scrape(own));
  return registry;
}

/** The metric that `newCounter` or one of its kin defined under `name` in a registry, if any. */
export function getMetric<M extends Metric = Metric>(name: string, options: RegistryOption): M | undefined;
/** The metric that `newCounter` or one of its kin defined under `name`, if any. */
export function getMetric<M extends Metric = Metric>(name: string): M | undefined;
export function getMetric(name: string, options?: RegistryOption): unknown {
  return catalogIn('getMetric()', options).get(name)?.metric;
}

/** The metrics that `newCounter` and its kin have defined, in that order. */
export function listMetrics(options?: RegistryOption): MetricInfo[] {
  return catalogIn('listMetrics()', options)
    .all()
    .map(({ instrument }) => {
      const { name, kind, description, unit, labelNames = [] } = instrument.definition;
      return { name, type: kind as MetricInfo['type'], help: description, unit, labelNames: [...labelNames] };
    });
}

/** Stops exporting a metric of `newCounter` or its kin, and frees its name. Says whether it existed. */
export function unregisterMetric(name: string, options?: RegistryOption): boolean {
  const catalog = catalogIn('unregisterMetric()', options);
  const entry = catalog.get(name);
  if (entry) catalog.remove(entry);
  return entry !== undefined;
}
