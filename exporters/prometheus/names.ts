// The OpenTelemetry specification's translation of names, and Prometheus's escapes.
import type { MetricRecord, RecordAttributes, Scope } from '../../src/core/records.js';
import { valueToText } from '../../src/core/values.js';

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
function scopeLabels({ name, version, schemaUrl, attributes = {} }: Scope): RecordAttributes {
  if (/^tercet($|\/)/.test(name)) return {};
  return {
    ...Object.fromEntries(Object.entries(attributes).map(([key, value]) => [`otel_scope_${key}`, value])),
    otel_scope_name: name,
    ...(version && { otel_scope_version: version }),
    ...(schemaUrl && { otel_scope_schema_url: schemaUrl }),
  };
}

export interface Labels {
  /** `a="1",b="2"` */
  readonly text: string;
  /** Equal for series that Prometheus would take for one. */
  readonly identity: string;
  /** Whether other attributes of the same metric could have the same identity. */
  readonly lossy: boolean;
}

export function toLabels(attributes: RecordAttributes, scope?: Scope, isHistogram = false): Labels {
  const all = { ...attributes, ...(scope && scopeLabels(scope)) };
  const names = new Map<string, string[]>();
  let lossy = false;
  for (const [key, value] of Object.entries(all)) {
    const clean = underscored(key, /\W/g);
    const name = isHistogram && clean === 'le' ? 'le_' : clean;
    lossy ||= name !== key || typeof value !== 'string' || value === '' || !value.isWellFormed();
    names.set(name, [...(names.get(name) ?? []), key]);
  }
  const labels = Array.from(names, ([name, keys]) => {
    const joined = keys
      .sort()
      .map((key) => valueToText(all[key] ?? null))
      .join(';');
    return `${name}="${escapeText(joined)}"`;
  });
  // To Prometheus, an empty label is an absent one.
  return {
    text: labels.join(','),
    identity: labels
      .filter((label) => !/^\w+=""$/.test(label))
      .sort()
      .join(','),
    lossy,
  };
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
