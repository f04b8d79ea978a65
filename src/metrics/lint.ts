import { DEFAULT_BOUNDS } from './buckets.js';
import type { Definition } from './store/definition.js';
import type { Instrument } from './store/instrument.js';
import { store } from './store/store.js';
import { catalogIn } from './vec/registry.js';
import type { RegistryOption } from './vec/types.js';

/** One departure from Prometheus practice. */
export interface LintFinding {
  metric: string;
  rule:
    | 'counter-suffix'
    | 'reserved-suffix'
    | 'base-unit'
    | 'prefix'
    | 'snake-case'
    | 'label-in-name'
    | 'unbounded-label'
    | 'default-buckets';
  message: string;
  /** The better name. For `unbounded-label`, the definition without that label; for `default-buckets`, an option. */
  suggestion: string;
}

const NON_BASE_UNITS: Readonly<Record<string, RegExp>> = {
  seconds: /^((nano|micro|milli)seconds|ns|us|ms|millis|secs?|minutes|hours|days|weeks)$/,
  bytes: /^((kilo|mega|giga|tera|kibi|mebi|gibi|tebi)bytes|[kmgt]i?b|bits)$/,
  ratio: /^(percent|percentage|pct)$/,
  celsius: /^fahrenheit$/,
  meters: /^((kilo|centi|milli)meters|miles|inches)$/,
  grams: /^(kilograms|pounds)$/,
};

const UNBOUNDED_LABEL =
  /(^|_)(e_?mail(_address)?|user_?name|(user|customer|account|session|request|trace|span|order)_?id|uu?id|guid|ip(_address)?|url|token|timestamp|phone)$|^(id|user)$/;

function snakeCase(name: string): string {
  return name
    .replace(/([a-z\d])([A-Z])/g, '$1_$2')
    .replaceAll('.', '_')
    .toLowerCase();
}

function baseUnitOf(word: string): string | undefined {
  return Object.keys(NON_BASE_UNITS).find((base) => NON_BASE_UNITS[base]?.test(word));
}

/** A histogram's unit, if anything says that it is not seconds. */
function otherUnit({ name, unit, millisecondsPerUnit = 1000 }: Definition): string | undefined {
  if (unit !== '') return unit === 's' || unit === 'seconds' ? undefined : unit;
  if (millisecondsPerUnit !== 1000) return 'its durationUnit';
  const word = snakeCase(name).split('_').at(-1) ?? '';
  const isUnit = Object.hasOwn(NON_BASE_UNITS, word) || baseUnitOf(word) !== undefined;
  // The default buckets happen to divide 0 to 1 well.
  return isUnit && !/^(seconds|secs?|ratio)$/.test(word) ? word : undefined;
}

function hasDefaultBuckets({ definition, streams: [stream] }: Instrument): boolean {
  return (
    !stream.prefersExponential && !stream.view.buckets && String(definition.bounds) === String(DEFAULT_BOUNDS)
  );
}

function* findings(instrument: Instrument): Generator<[LintFinding['rule'], string, string]> {
  const { name, kind, labelNames = [] } = instrument.definition;
  const snake = snakeCase(name);
  const words = snake.split('_');
  if (/[A-Z]/.test(name)) yield ['snake-case', 'names are written in snake_case', snake];
  if (kind === 'counter' && !name.endsWith('_total')) {
    yield [
      'counter-suffix',
      "a counter's name ends in _total",
      `${snake.replace(/_(count|counter)$/, '')}_total`,
    ];
  }
  if (kind !== 'counter' && /_(total|sum|count|bucket)$/.test(name)) {
    yield [
      'reserved-suffix',
      `_${words.at(-1)} belongs to counters and to a histogram's parts`,
      words.slice(0, -1).join('_'),
    ];
  }
  const unit = words.findLast((word, index) => index > 0 && baseUnitOf(word));
  if (unit) {
    const better = words.map((word) => (word === unit ? baseUnitOf(word) : word)).join('_');
    yield ['base-unit', `${unit} is not a base unit; convert the values to ${baseUnitOf(unit)}`, better];
  }
  const measuredIn = hasDefaultBuckets(instrument) && otherUnit(instrument.definition);
  if (measuredIn) {
    const message = `the default buckets, 0.005 to 10, suit seconds and not ${measuredIn}; give it its own`;
    yield ['default-buckets', message, "buckets: 'exponential'"];
  }
  const meaningful = words.filter(
    (word) => word !== 'total' && !Object.hasOwn(NON_BASE_UNITS, word) && !baseUnitOf(word),
  );
  if (meaningful.length < 2)
    yield ['prefix', 'a name starts with the application or domain it belongs to', `${prefix()}_${snake}`];
  for (const label of labelNames) {
    const without = `${snake}_`.replace(new RegExp(`(_by|_per)?_${snakeCase(label)}_`), '_').slice(0, -1);
    if (without !== snake) yield ['label-in-name', `the label "${label}" is repeated in the name`, without];
    if (UNBOUNDED_LABEL.test(snakeCase(label))) {
      const rest = labelNames.filter((other) => other !== label).join(', ');
      yield [
        'unbounded-label',
        `the label "${label}" has no bound on its values; put it on a span instead`,
        `${name}{${rest}}`,
      ];
    }
  }
}

function prefix(): string {
  const service = String(store.resource['service.name'] ?? '');
  return /^[a-z][\w-]*$/i.test(service) ? snakeCase(service).replaceAll('-', '_') : 'app';
}

/** Checks the metrics made by `newCounter` and its kin against Prometheus practice. Suits a unit test. */
export function lintMetrics(options?: RegistryOption): LintFinding[] {
  return catalogIn('lintMetrics()', options)
    .all()
    .flatMap(({ instrument }) =>
      Array.from(findings(instrument), ([rule, message, suggestion]) => ({
        metric: instrument.definition.name,
        rule,
        message,
        suggestion,
      })),
    );
}
