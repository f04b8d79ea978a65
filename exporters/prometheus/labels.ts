// The OpenTelemetry specification's translation of attributes into labels.
import type { Exemplar, RecordAttributes, Scope } from '../../src/core/records/records.js';
import { valueToText } from '../../src/core/records/values.js';
import { underscored } from './names.js';
import { escapeText } from './text.js';

export type Label = readonly [name: string, value: string];

interface Labels {
  readonly list: readonly Label[];
  /** Whether other attributes of the same metric could give the same labels. */
  readonly lossy: boolean;
}

/** What a series' labels depend on, beside its attributes. */
export interface LabelContext {
  readonly scope?: Scope;
  readonly isHistogram?: boolean;
  /** Added to a series that has no label of that name. */
  readonly constants?: readonly Label[];
}

/** Code points in all the names and values of an exemplar's labels, from OpenMetrics. */
const MAX_EXEMPLAR_LENGTH = 128;

/** Tercet's own scopes get no labels: the version would start every series afresh at each upgrade. */
function isOwn({ name }: Scope): boolean {
  return name === 'tercet' || name.startsWith('tercet/');
}

function scopeLabels({ name, version, schemaUrl, attributes = {} }: Scope): RecordAttributes {
  const others = Object.entries(attributes)
    .map(([key, value]) => [`otel_scope_${key}`, value] as const)
    .filter(([key]) => !/^otel_scope_(name|version|schema_url)$/.test(underscored(key, /\W/g)));
  return {
    ...Object.fromEntries(others),
    otel_scope_name: name,
    ...(version && { otel_scope_version: version }),
    ...(schemaUrl && { otel_scope_schema_url: schemaUrl }),
  };
}

/** Keys that translate to one name share it, with their values joined in the order of the keys. */
export function toLabels(
  attributes: RecordAttributes,
  { scope, isHistogram, constants = [] }: LabelContext = {},
): Labels {
  const all = scope && !isOwn(scope) ? { ...attributes, ...scopeLabels(scope) } : attributes;
  const keys = Object.keys(all);
  const names = keys
    .map((key) => underscored(key, /\W/g))
    .map((name) => (isHistogram && name === 'le' ? 'le_' : name));
  const lossy = keys.some((key, at) => {
    const value = all[key];
    return names[at] !== key || typeof value !== 'string' || value === '' || !value.isWellFormed();
  });
  const valueFor = (name: string): string =>
    keys
      .filter((_, at) => names[at] === name)
      .sort()
      .map((key) => valueToText(all[key] ?? null))
      .join(';')
      .toWellFormed();
  const own = (lossy ? [...new Set(names)] : names).map(
    (name): Label => [name, lossy ? valueFor(name) : (all[name] as string)],
  );
  const added = constants.filter(([name]) => !names.includes(name));
  return { list: own.concat(added), lossy: lossy || added.length < constants.length };
}

/** The span's ids, and as many as fit of the attributes that a view removed. */
export function exemplarLabels({ traceId, spanId = '', attributes }: Exemplar): Label[] {
  const ids: Label[] = traceId ? Object.entries({ trace_id: traceId, span_id: spanId }) : [];
  if (!attributes) return ids;
  const others = toLabels(attributes).list.filter(([name]) => !ids.some(([taken]) => taken === name));
  let room = MAX_EXEMPLAR_LENGTH;
  return [...ids, ...others].filter(([name, value]) => {
    const length = name.length + [...value].length;
    if (length > room) return false;
    room -= length;
    return true;
  });
}

export function formatLabel([name, value]: Label): string {
  return `${name}="${escapeText(value)}"`;
}

/** To Prometheus, the order of labels means nothing, and an empty label is an absent one. */
export function identityOf(labels: readonly Label[]): string {
  return labels
    .filter(([, value]) => value !== '')
    .map(formatLabel)
    .sort()
    .join(',');
}
