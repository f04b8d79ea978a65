import { wildcard } from '../../core/input/patterns.js';
import {
  aBoolean,
  aName,
  anInteger,
  aString,
  checkOptions,
  listOf,
  oneOf,
} from '../../core/settings/options.js';
import { someBuckets } from '../buckets.js';
import { type Definition, INSTRUMENT_KINDS, type InstrumentKind } from './definition.js';

/** Changes the metrics that it selects. With no `name`, `meter` or `kind`, it selects them all. */
export interface View {
  /** Selects by name. `*` stands for any text. */
  name?: string;
  /** Selects by the name of the meter. `*` stands for any text. */
  meter?: string;
  /** Selects by kind. */
  kind?: InstrumentKind;
  /** Exports under this name. Needs an exact `name`. */
  rename?: string;
  /** Replaces the help text. */
  description?: string;
  /** Exports nothing. */
  drop?: boolean;
  /** Keeps only these attributes; series that then look alike become one. */
  keepAttributes?: readonly string[];
  /** Removes these attributes; series that then look alike become one. */
  dropAttributes?: readonly string[];
  /** A histogram's upper bounds, or `'exponential'`. */
  buckets?: readonly number[] | 'exponential';
  /** Series before the overflow series takes the rest. Default 2,000. */
  cardinalityLimit?: number;
  /** Removes a series that has been idle for this long. That of an up-down counter must also be 0. */
  expireAfterMs?: number;
}

export function checkViews(views: readonly View[]): void {
  for (const view of views) {
    checkOptions('start(): a view', view, {
      name: aName,
      meter: aName,
      kind: oneOf(INSTRUMENT_KINDS),
      rename: aName,
      description: aString,
      drop: aBoolean,
      keepAttributes: listOf(aString),
      dropAttributes: listOf(aString),
      buckets: someBuckets,
      cardinalityLimit: anInteger(1),
      expireAfterMs: anInteger(1),
    });
    if (view.rename !== undefined && /[*?]/.test(view.name ?? '*')) {
      throw new TypeError(
        `start(): the view that renames to "${view.rename}" must select one metric by its exact name`,
      );
    }
  }
}

function selects(view: View, { name, scope, kind }: Definition): boolean {
  return (
    (view.name === undefined || wildcard(view.name)(name)) &&
    (view.meter === undefined || wildcard(view.meter)(scope.name)) &&
    (view.kind === undefined || view.kind === kind)
  );
}

/** The later wins where the two disagree, but an attribute that either lists in `dropAttributes` stays dropped. */
function combine(earlier: View, later: View): View {
  const given = Object.entries(later).filter(([, value]) => value !== undefined);
  const dropAttributes = [...(earlier.dropAttributes ?? []), ...(later.dropAttributes ?? [])];
  return { ...earlier, ...Object.fromEntries(given), ...(dropAttributes.length > 0 && { dropAttributes }) };
}

/**
 * One view for each stream that the metric is to have. Views that export under the same name combine, since two
 * streams of one name would count everything twice.
 */
export function viewsFor(views: readonly View[], definition: Definition): View[] {
  const byName = new Map<string, View>();
  for (const view of views.filter((candidate) => selects(candidate, definition))) {
    const name = view.rename ?? definition.name;
    byName.set(name, combine(byName.get(name) ?? {}, view));
  }
  const exported = [...byName.values()].filter(({ drop }) => !drop);
  if (exported.length === 0) return [{ drop: byName.size > 0 }];
  // A Vec's handle is one series, so a Vec has one stream, which all its views shape together.
  return definition.labelNames ? [exported.reduce(combine)] : exported;
}

export function keepsAttribute({ keepAttributes, dropAttributes }: View, key: string): boolean {
  return (keepAttributes?.includes(key) ?? true) && !dropAttributes?.includes(key);
}
