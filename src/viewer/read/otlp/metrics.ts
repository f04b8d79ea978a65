import type { ExponentialBuckets, MetricRecord, NumberPoint, Point } from '../../../core/records/records.js';
import { isObject } from '../../../core/settings/options.js';
import {
  explicitBuckets,
  type Fields,
  fields,
  histogramSum,
  id,
  items,
  number,
  optionalNumber,
  requiredNumber,
  text,
} from '../coerce.js';
import { attempt, type Records } from '../records.js';
import { attributes, enumIndex, type Origin, time } from './values.js';

const KINDS = ['sum', 'gauge', 'histogram', 'exponentialHistogram', 'summary'] as const;
/** The flag of a point that only says that its series has gone. */
const NO_RECORDED_VALUE = 1;

type Kind = (typeof KINDS)[number];

function common(point: Fields): Point {
  return {
    attributes: attributes(point.attributes),
    startTime: time(point.startTimeUnixNano),
    exemplars: items(point.exemplars)
      .map(fields)
      .map((exemplar) => ({
        value: number(exemplar.asDouble ?? exemplar.asInt),
        time: time(exemplar.timeUnixNano),
        traceId: id(exemplar.traceId, 16),
        spanId: id(exemplar.spanId, 8),
      })),
  };
}

function buckets(given: unknown): ExponentialBuckets {
  return { offset: number(fields(given).offset), counts: items(fields(given).bucketCounts).map(number) };
}

function toPoint(kind: Kind, point: Fields): MetricRecord['points'][number] {
  if (kind === 'sum' || kind === 'gauge') {
    return { ...common(point), value: requiredNumber(point.asDouble ?? point.asInt, 'value') };
  }
  const count = number(point.count);
  const totals = {
    ...common(point),
    count,
    // A summary always has a sum, so its encoders leave a zero out.
    sum: kind === 'summary' ? number(point.sum) : histogramSum(point.sum, count),
    min: optionalNumber(point.min),
    max: optionalNumber(point.max),
  };
  if (kind !== 'exponentialHistogram')
    return { ...totals, ...explicitBuckets(point.explicitBounds, point.bucketCounts, count) };
  const { scale, zeroCount, positive, negative } = point;
  return {
    ...totals,
    scale: number(scale),
    zeroCount: number(zeroCount),
    positive: buckets(positive),
    negative: buckets(negative),
  };
}

/** A summary's quantiles, as Prometheus has them: a gauge with a `quantile` label. */
function quantiles(point: Fields): NumberPoint[] {
  const shared = common(point);
  return items(point.quantileValues)
    .map(fields)
    .map(({ quantile, value }) => ({
      ...shared,
      attributes: { ...shared.attributes, quantile: number(quantile) },
      value: number(value),
    }));
}

function typeOf(kind: Kind, { isMonotonic }: Fields): MetricRecord['type'] {
  if (kind === 'sum') return isMonotonic ? 'counter' : 'upDownCounter';
  return kind === 'summary' ? 'histogram' : kind;
}

/** How many points `readMetric` would go through. Never throws. */
export function countDataPoints(metric: unknown): number {
  const data = isObject(metric) && KINDS.map((kind) => metric[kind]).find(Boolean);
  return isObject(data) && Array.isArray(data.dataPoints) ? data.dataPoints.length : 0;
}

/** Adds a record for each point, since each has a time of its own. A bad point costs that point. */
export function readMetric(metric: Fields, origin: Origin, records: Records): void {
  const kind = KINDS.find((candidate) => metric[candidate]);
  if (!kind) throw new Error('it is of no type that OTLP has');
  const data = fields(metric[kind]);
  const isDelta = enumIndex(data.aggregationTemporality, ['unspecified', 'delta', 'cumulative']) === 1;
  const header = {
    ...origin,
    name: text(metric.name),
    description: text(metric.description),
    unit: text(metric.unit),
    temporality: isDelta ? 'delta' : 'cumulative',
  } as const;
  for (const [index, given] of items(data.dataPoints).entries()) {
    attempt(records, `dataPoints[${index}] of ${header.name}`, () => {
      const point = fields(given);
      if (number(point.flags) & NO_RECORDED_VALUE) return;
      const at = { ...header, integer: point.asInt !== undefined, time: time(point.timeUnixNano) };
      const gauges = kind === 'summary' ? quantiles(point) : [];
      records.metrics.push({
        ...at,
        type: typeOf(kind, data),
        points: [toPoint(kind, point)],
      } as MetricRecord);
      if (gauges.length > 0) records.metrics.push({ ...at, type: 'gauge', points: gauges });
    });
  }
}
