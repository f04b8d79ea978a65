import type { MetricRecord } from '../records/records.js';
import { anObject, check, checkValue } from '../settings/options.js';

/**
 * Where an exporter that is scraped gets its metrics, with or without `start()`. The series store sets
 * `pull` when it loads, and cluster support wraps it.
 */
export const metricSource: {
  /** Cumulative values. A histogram's points are `ScrapedHistogramPoint`s. */
  pull: () => Promise<readonly MetricRecord[]>;
  /** Who answers a scrape: this process, its primary, or any one of the instances of its application. */
  servedBy: 'self' | 'primary' | 'any';
  /** True once anything pulls, or is set up to. Running totals must then be kept. */
  isScraped: boolean;
  /** True under `mergeWorkers: false`, when a scrape that shows one worker is what the user wants. */
  isUnmergedByChoice: boolean;
} = { pull: async () => [], servedBy: 'self', isScraped: false, isUnmergedByChoice: false };

/** Labels that every series gets, unless it has one of that name itself. */
export type ConstantLabels = Readonly<Record<string, string | number | boolean>>;

/** Metrics that are kept apart, and show only where the registry is asked for. `newRegistry()` makes one. */
export interface Registry {
  readonly labels: ConstantLabels;
}

/** As `metricSource.pull`, for each registry. */
export const registrySources = new WeakMap<Registry, typeof metricSource.pull>();

export const aRegistry = check('a registry from newRegistry()', (value) =>
  registrySources.has(value as Registry),
);

const aLabelValue = check('a string, a number or a boolean', (value) =>
  ['string', 'number', 'boolean'].includes(typeof value),
);

/** A copy of `labels`. Throws on one that Prometheus would refuse. */
export function constantLabels(where: string, labels: ConstantLabels = {}): ConstantLabels {
  checkValue(`${where}: labels`, labels, anObject);
  for (const [name, value] of Object.entries(labels)) {
    if (name === 'le')
      throw new TypeError(`${where}: the label "le" is the buckets' own; choose another name`);
    if (!/^(?!__)[a-z_][\w.]*$/i.test(name))
      throw new TypeError(
        `${where}: the label "${name}" must be letters, digits, _ and dots, starting with a letter`,
      );
    checkValue(`${where}: the label "${name}"`, value, aLabelValue);
  }
  return Object.freeze({ ...labels });
}
