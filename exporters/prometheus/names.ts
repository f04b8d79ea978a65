// The OpenTelemetry specification's translation of names.
import type { MetricRecord } from '../../src/core/records/records.js';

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

export function underscored(name: string, illegal: RegExp): string {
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
