// Field numbers are those of opentelemetry/proto/metrics/v1/metrics.proto.
import type {
  DistributionPoint,
  Exemplar,
  ExponentialBuckets,
  ExponentialPoint,
  HistogramPoint,
  MetricRecord,
  NumberPoint,
  Point,
} from '../../../src/core/records/records.js';
import { isInteger, TEMPORALITY } from '../numbers.js';
import { RECORD_FIELD } from './records.js';
import { writeAttributes } from './values.js';
import type { Writer } from './writer.js';

const DATA_FIELDS = {
  gauge: 5,
  counter: 7,
  upDownCounter: 7,
  histogram: 9,
  exponentialHistogram: 10,
} as const;

export function writeMetric(out: Writer, metric: MetricRecord): void {
  const mark = out.beginWide(RECORD_FIELD);
  out.string(1, metric.name);
  if (metric.description) out.string(2, metric.description);
  if (metric.unit) out.string(3, metric.unit);
  const data = out.beginWide(DATA_FIELDS[metric.type]);
  for (const point of metric.points) {
    const pointMark = out.begin(1);
    out.time(2, point.startTime);
    out.time(3, metric.time);
    if (metric.type === 'histogram') writeHistogram(out, point as HistogramPoint);
    else if (metric.type === 'exponentialHistogram') writeExponential(out, point as ExponentialPoint);
    else writeNumber(out, point as NumberPoint, metric.integer);
    out.end(pointMark);
  }
  if (metric.type !== 'gauge') out.uint(2, TEMPORALITY[metric.temporality]);
  if (metric.type === 'counter') out.uint(3, 1);
  out.endWide(data);
  out.endWide(mark);
}

function writeNumber(out: Writer, point: NumberPoint, integer: boolean): void {
  if (integer && isInteger(point.value)) out.fixed64(6, point.value);
  else out.double(4, point.value);
  writeLabels(out, point, 7, 5);
}

function writeHistogram(out: Writer, point: HistogramPoint): void {
  writeSummary(out, point, 11);
  out.packedFixed64(6, point.counts);
  out.packedDoubles(7, point.bounds);
  writeLabels(out, point, 9, 8);
}

function writeExponential(out: Writer, point: ExponentialPoint): void {
  writeSummary(out, point, 12);
  out.sint32(6, point.scale);
  out.fixed64(7, point.zeroCount);
  writeBuckets(out, 8, point.positive);
  writeBuckets(out, 9, point.negative);
  writeLabels(out, point, 1, 11);
}

function writeSummary(out: Writer, { count, sum, min, max }: DistributionPoint, minField: number): void {
  out.fixed64(4, count);
  out.double(5, sum);
  if (min !== undefined) out.double(minField, min);
  if (max !== undefined) out.double(minField + 1, max);
}

function writeBuckets(out: Writer, field: number, { offset, counts }: ExponentialBuckets): void {
  const mark = out.begin(field);
  out.sint32(1, offset);
  out.packedVarints(2, counts);
  out.end(mark);
}

function writeLabels(out: Writer, point: Point, attributesField: number, exemplarsField: number): void {
  writeAttributes(out, attributesField, point.attributes);
  for (const exemplar of point.exemplars) writeExemplar(out, exemplarsField, exemplar);
}

function writeExemplar(
  out: Writer,
  field: number,
  { time, value, spanId, traceId, attributes }: Exemplar,
): void {
  const mark = out.begin(field);
  out.time(2, time);
  out.double(3, value);
  if (spanId) out.hex(4, spanId);
  if (traceId) out.hex(5, traceId);
  if (attributes) writeAttributes(out, 7, attributes);
  out.end(mark);
}
