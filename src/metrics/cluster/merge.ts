import { wildcard } from '../../core/input/patterns.js';
import { addHistograms, addNumbers, attributesKey } from '../../core/records/points.js';
import type { HistogramPoint, MetricRecord, NumberPoint } from '../../core/records/records.js';
import { aDelay, anObject, check, checkOptions, either, oneOf } from '../../core/settings/options.js';
import { OVERFLOW_ATTRIBUTES } from '../store/series.js';

/** How the workers' values of one gauge become one. */
export type GaugeRule = 'sum' | 'mean' | 'min' | 'max';

/** How the metrics of several processes or threads are merged. Counters and histograms are always summed. */
export interface MergeOptions {
  /** One rule for all gauges, or rules by name, where `*` is any text and the first match wins. Default `'sum'`. */
  gauges?: GaugeRule | Readonly<Record<string, GaugeRule>>;
  /** How long a scrape waits for a worker, before it uses what that worker said last. Default 1,000. */
  timeoutMs?: number;
}

export function checkMergeOptions(options: MergeOptions): void {
  const rule = oneOf(['sum', 'mean', 'min', 'max']);
  const byName = check(
    'an object of those',
    (value) => anObject.test(value) && Object.values(value as object).every(rule.test),
  );
  checkOptions('start(): mergeWorkers', options, { gauges: either(rule, byName), timeoutMs: aDelay });
}

/** Our own gauges, whose sum would mean nothing. */
const OWN_RULES: Readonly<Record<string, GaugeRule>> = {
  process_start_time_seconds: 'min',
  nodejs_version_info: 'max',
  nodejs_eventloop_lag_min_seconds: 'min',
  nodejs_eventloop_utilization: 'mean',
  'nodejs_eventloop_lag_*': 'max',
  component_activity: 'min',
  'process_*': 'sum',
  'nodejs_*': 'sum',
};

/** Series of one merged metric. Workers that come and go could otherwise add new ones for ever. */
const MAX_SERIES = 100_000;

export type RuleOf = (name: string) => GaugeRule;

export function compileRules(gauges: MergeOptions['gauges'] = 'sum'): RuleOf {
  const layers = typeof gauges === 'string' ? [OWN_RULES, { '*': gauges }] : [gauges, OWN_RULES];
  const rules = layers
    .flatMap((layer) => Object.entries(layer))
    .map(([name, rule]) => ({ applies: wildcard(name), rule }));
  return (name) => rules.find(({ applies }) => applies(name))?.rule ?? 'sum';
}

type AnyPoint = NumberPoint | HistogramPoint;

function combine(points: readonly AnyPoint[], rule: GaugeRule): AnyPoint {
  if (!('value' in (points[0] as AnyPoint))) return (points as HistogramPoint[]).reduce(addHistograms);
  const numbers = points as NumberPoint[];
  const total = numbers.reduce(addNumbers);
  if (rule === 'sum') return total;
  const value =
    rule === 'mean' ? total.value / numbers.length : Math[rule](...numbers.map((point) => point.value));
  return { ...total, value };
}

/** Merges cumulative metrics with explicit buckets. The first to have a metric gives it its help and its resource. */
export function mergeMetrics(sources: readonly (readonly MetricRecord[])[], ruleOf: RuleOf): MetricRecord[] {
  const merged = new Map<string, { metric: MetricRecord; series: Map<string, AnyPoint[]> }>();
  for (const metric of sources.flat()) {
    const key = JSON.stringify([metric.scope.name, metric.name, metric.type, metric.unit]);
    const entry = merged.get(key) ?? { metric, series: new Map<string, AnyPoint[]>() };
    merged.set(key, entry);
    for (const given of metric.points as readonly AnyPoint[]) {
      const full = entry.series.size >= MAX_SERIES && !entry.series.has(attributesKey(given.attributes));
      const point = full ? { ...given, attributes: OVERFLOW_ATTRIBUTES } : given;
      const seriesKey = attributesKey(point.attributes);
      const alike = entry.series.get(seriesKey);
      if (alike) alike.push(point);
      else entry.series.set(seriesKey, [point]);
    }
  }
  return Array.from(merged.values(), ({ metric, series }) => {
    const rule = metric.type === 'gauge' ? ruleOf(metric.name) : 'sum';
    return {
      ...metric,
      points: Array.from(series.values(), (points) => combine(points, rule)),
    } as MetricRecord;
  });
}

/** What still counts of a worker that is gone. */
export function totalsOnly(metrics: readonly MetricRecord[]): MetricRecord[] {
  return metrics.filter(({ type }) => type === 'counter' || type === 'histogram');
}
