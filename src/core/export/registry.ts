// What an exporter knows of a registry of metrics.
import { anObject, check, checkValue } from '../settings/options.js';
import type { metricSource } from './metric-source.js';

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

/** Throws on a name that Prometheus would refuse. */
export function checkLabelName(where: string, name: string, mayHaveBuckets: boolean): void {
  if (!/^(?!__)[a-z_][\w.]*$/i.test(name))
    throw new TypeError(
      `${where}: the label "${name}" must be letters, digits, _ and dots, starting with a letter`,
    );
  if (mayHaveBuckets && name === 'le')
    throw new TypeError(`${where}: the label "le" is the buckets' own; choose another name`);
}

/** A copy of `labels`. Throws on one that Prometheus would refuse. */
export function constantLabels(where: string, labels: ConstantLabels = {}): ConstantLabels {
  checkValue(`${where}: labels`, labels, anObject);
  for (const [name, value] of Object.entries(labels)) {
    checkLabelName(where, name, true);
    checkValue(`${where}: the label "${name}"`, value, aLabelValue);
  }
  return Object.freeze({ ...labels });
}
