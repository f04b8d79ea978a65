import { addHistograms, addNumbers } from '../core/records/points.js';
import type { HistogramPoint, MetricRecord, NumberPoint } from '../core/records/records.js';
import { toHistogramValue } from '../metrics/vec/histogram.js';
import type { HistogramValue, LabelValue } from '../metrics/vec/types.js';
import { Comparison, show } from './matching.js';

/** Selects the series that have these labels, whatever others they have. Values are compared as text. */
export type Labels = Readonly<Record<string, LabelValue>>;

type AnyPoint = NumberPoint | HistogramPoint;

export const METRIC_TYPES = {
  counter: ['counter', 'upDownCounter'],
  gauge: ['gauge', 'upDownCounter'],
  histogram: ['histogram'],
} as const;

function asText(labels: object): Record<string, string> {
  return Object.fromEntries(Object.entries(labels).map(([key, value]) => [key, String(value)]));
}

function totalOf(points: readonly AnyPoint[]): number | HistogramValue {
  if ('value' in (points[0] as AnyPoint)) return (points as NumberPoint[]).reduce(addNumbers).value;
  return toHistogramValue((points as HistogramPoint[]).reduce(addHistograms));
}

function brief(value: number | HistogramValue): string {
  return typeof value === 'number' ? String(value) : `count ${value.count}, sum ${value.sum}`;
}

/** Every series as a candidate, except that those with the name and the labels are added up into the first. */
export function compareSeries(
  metrics: readonly MetricRecord[],
  name: string,
  labels: Labels,
): Comparison<{ type: string; value: number | HistogramValue }>[] {
  const series = metrics.flatMap((metric) =>
    (metric.points as readonly AnyPoint[]).map((point) => {
      const value = totalOf([point]);
      return new Comparison(
        { type: metric.type, value, point },
        `${metric.type} ${metric.name} ${show(point.attributes)}: ${brief(value)}`,
      )
        .name('name', name, metric.name)
        .attributes(asText(labels), asText(point.attributes), 'label');
    }),
  );
  const selected = series.filter(({ distance }) => distance === 0);
  const [first] = selected;
  if (!first || selected.length === 1) return series;
  const { type } = first.subject;
  const value = totalOf(
    selected.filter(({ subject }) => subject.type === type).map(({ subject }) => subject.point),
  );
  const total = new Comparison(
    { type, value },
    `${type} ${name}, ${selected.length} series together: ${brief(value)}`,
  );
  return [total, ...series.filter(({ distance }) => distance > 0)];
}

/** Sums of fractions differ in their last digits with the order of adding. */
export function snap(expected: number | undefined, actual: number): number {
  const near =
    expected !== undefined &&
    !Number.isInteger(actual) &&
    Math.abs(expected - actual) <= Math.abs(expected) * 1e-12;
  return near ? expected : actual;
}
