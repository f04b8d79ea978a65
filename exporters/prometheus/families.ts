import { report } from '../../src/core/diagnostics.js';
import { addHistograms, addNumbers, type ScrapedHistogramPoint } from '../../src/core/records/points.js';
import type { MetricRecord, NumberPoint } from '../../src/core/records/records.js';
import { familyName } from './names.js';

/** The metrics that Prometheus sees under one name. */
export interface Family {
  /** Without a counter's `_total`. */
  readonly name: string;
  readonly type: 'counter' | 'gauge' | 'histogram';
  readonly unit: string;
  readonly help: string;
  readonly metrics: MetricRecord[];
  /** Set where another family has `name`, which OpenMetrics forbids although the samples differ. */
  sharesName: boolean;
}

export type AnyPoint = NumberPoint | ScrapedHistogramPoint;

/** Both are of one family. */
export function addPoints(first: AnyPoint, second: AnyPoint): AnyPoint {
  return 'value' in first
    ? addNumbers(first, second as NumberPoint)
    : addHistograms(first, second as ScrapedHistogramPoint);
}

/** Dashboards know gauges such as nodejs_active_handles_total, and promtool refuses a gauge with that ending. */
export function isUntyped({ type, name }: Family): boolean {
  return type === 'gauge' && name.endsWith('_total');
}

const SAMPLE_SUFFIXES = { counter: ['_total'], gauge: [''], histogram: ['', '_bucket', '_sum', '_count'] };

/** Groups metrics by their translated name. One whose samples would collide with another's is left out. */
export function toFamilies(metrics: readonly MetricRecord[], reserved: readonly string[]): Family[] {
  const owners = new Map<string, Family | undefined>(reserved.map((name) => [name, undefined]));
  const families: Family[] = [];
  for (const metric of metrics) {
    if (metric.type === 'exponentialHistogram') continue;
    const { name, unit } = familyName(metric);
    const type = metric.type === 'upDownCounter' ? 'gauge' : metric.type;
    const samples = SAMPLE_SUFFIXES[type].map((suffix) => name + suffix);
    const taken = samples.find((sample) => owners.has(sample));
    const owner = taken === undefined ? undefined : owners.get(taken);
    if (taken === undefined) {
      const family: Family = {
        name,
        type,
        unit,
        help: metric.description,
        metrics: [metric],
        sharesName: false,
      };
      for (const sample of samples) owners.set(sample, family);
      families.push(family);
    } else if (owner?.name === name && owner.type === type) {
      owner.metrics.push(metric);
    } else {
      report(
        `prometheus ${name}`,
        `${metric.name} is left out of the scrape, because another metric is also ${taken} there; rename one`,
      );
    }
  }
  for (const family of families) family.sharesName = family.type === 'counter' && owners.has(family.name);
  return families;
}
