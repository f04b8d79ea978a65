// The OpenTelemetry specification's translation of names, and Prometheus's escapes.
import type { MetricRecord, RecordAttributes, Scope } from '../../src/core/records/records.js';
import { valueToText } from '../../src/core/records/values.js';

const UNIT_WORDS = new Map(
  Object.entries({
    d: 'days',
    h: 'hours',
    min: 'minutes',
    s: 'seconds',
    ms: 'milliseconds',
    us: 'microseconds',
    ns: 'nanoseconds',
    By: 'bytes',
    KiBy: 'kibibytes',
    MiBy: 'mebibytes',
    GiBy: 'gibibytes',
    TiBy: 'tebibytes',
    kBy: 'kilobytes',
    MBy: 'megabytes',
    GBy: 'gigabytes',
    TBy: 'terabytes',
    m: 'meters',
    V: 'volts',
    A: 'amperes',
    J: 'joules',
    W: 'watts',
    g: 'grams',
    Cel: 'celsius',
    Hz: 'hertz',
    '%': 'percent',
    1: '',
  }),
);

function underscored(name: string, illegal: RegExp): string {
  if (/^[a-z][a-z\d]*(_[a-z\d]+)*$/i.test(name)) return name;
  return name
    .replace(illegal, '_')
    .replace(/__+/g, '_')
    .replace(/^(?=\d|$)/, '_');
}

function unitSuffix(unit: string): string {
  const [over = '', under] = unit
    .replace(/\{[^}]*\}/g, '')
    .split('/', 2)
    .map((part) => part.trim());
  const per =
    under && `per_${under === 'm' ? 'minute' : (UNIT_WORDS.get(under)?.replace(/s$/, '') ?? under)}`;
  return [UNIT_WORDS.get(over) ?? over, per]
    .join('_')
    .replace(/[\W_]+/g, '_')
    .replace(/^_|_$/g, '');
}

/** A family's name, which for a counter lacks `_total`, and the unit that it ends in. */
export function familyName({ name, unit, type }: MetricRecord): { name: string; unit: string } {
  const clean = underscored(name, /[^\w:]/g);
  const stem = type === 'counter' ? clean.replace(/(?<=.)_total$/, '') : clean;
  const suffix = unitSuffix(unit);
  return {
    name: suffix === '' || stem.endsWith(`_${suffix}`) ? stem : `${stem.replace(/_$/, '')}_${suffix}`,
    unit: suffix,
  };
}

export function escapeText(text: string, quotes = true): string {
  return text
    .toWellFormed()
    .replace(quotes ? /[\\"\n]/g : /[\\\n]/g, (character) => (character === '\n' ? '\\n' : `\\${character}`));
}

/** Tercet's own scopes get no labels: the version would start every series afresh at each upgrade. */
function isOwn({ name }: Scope): boolean {
  return name === 'tercet' || name.startsWith('tercet/');
}

function scopeLabels({ name, version, schemaUrl, attributes = {} }: Scope): RecordAttributes {
  return {
    ...Object.fromEntries(Object.entries(attributes).map(([key, value]) => [`otel_scope_${key}`, value])),
    otel_scope_name: name,
    ...(version && { otel_scope_version: version }),
    ...(schemaUrl && { otel_scope_schema_url: schemaUrl }),
  };
}

export interface Labels {
  /** Each as `name="value"`. */
  readonly pairs: readonly string[];
  /** Whether other attributes of the same metric could give the same labels. */
  readonly lossy: boolean;
}

/** Keys that translate to one name share it, with their values joined in the order of the keys. */
export function toLabels(attributes: RecordAttributes, scope?: Scope, isHistogram = false): Labels {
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
      .join(';');
  const pairs = (lossy ? [...new Set(names)] : names).map(
    (name) => `${name}="${escapeText(lossy ? valueFor(name) : (all[name] as string))}"`,
  );
  return { pairs, lossy };
}

/** To Prometheus, the order of labels means nothing, and an empty label is an absent one. */
export function identityOf({ pairs }: Labels): string {
  return pairs
    .filter((pair) => !/^\w+=""$/.test(pair))
    .sort()
    .join(',');
}

export function formatValue(value: number): string {
  return value === Infinity ? '+Inf' : value === -Infinity ? '-Inf' : `${value}`;
}

/** OpenMetrics wants a bound as Go's `%g` writes it, and never as a bare integer. */
export function canonicalBound(bound: number): string {
  if (!Number.isFinite(bound)) return formatValue(bound);
  const magnitude = Math.abs(bound);
  if (magnitude !== 0 && (magnitude < 1e-4 || magnitude >= 1e6))
    return bound.toExponential().replace(/e([+-])(\d)$/, 'e$10$2');
  return Number.isInteger(bound) ? `${bound}.0` : `${bound}`;
}
