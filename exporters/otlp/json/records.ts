// Records as OTLP/JSON: lowerCamelCase keys, hex ids, enums as numbers, and 64-bit integers as strings.
import { types } from 'node:util';
import {
  type AttributeValue,
  type DistributionPoint,
  type ExponentialBuckets,
  type LogRecord,
  type MetricRecord,
  type Point,
  type RecordAttributes,
  SPAN_KINDS,
  type SpanRecord,
  STATUSES,
} from '../../../src/core/records/records.js';
import { toBase64 } from '../../../src/core/records/values.js';
import { isInteger, spanFlags, TEMPORALITY } from '../numbers.js';
import { toNanosecondText } from '../time.js';

/** JSON can escape half a surrogate pair, but protobuf's strings cannot hold one, and receivers refuse it. */
export function text(value: string | undefined): string | undefined {
  return value ? value.toWellFormed() : undefined;
}

function double(value: number | undefined): number | string | undefined {
  if (Object.is(value, -0)) return '-0';
  return value === undefined || Number.isFinite(value) ? value : String(value);
}

function anyValue(value: AttributeValue): object {
  if (typeof value === 'string') return { stringValue: value.toWellFormed() };
  if (typeof value === 'boolean') return { boolValue: value };
  if (typeof value === 'number' && !isInteger(value)) return { doubleValue: double(value) };
  if (typeof value !== 'object') return { intValue: String(value) };
  if (value === null) return {};
  if (types.isUint8Array(value)) return { bytesValue: toBase64(value) };
  return Array.isArray(value)
    ? { arrayValue: { values: value.map(anyValue) } }
    : { kvlistValue: { values: keyValues(value) } };
}

export function keyValues(attributes: RecordAttributes | undefined): object[] | undefined {
  const entries = Object.entries(attributes ?? {});
  return list(entries, ([key, value]) => ({ key: key.toWellFormed(), value: anyValue(value ?? null) }));
}

function list<T>(items: readonly T[], convert: (item: T) => object): object[] | undefined {
  return items.length > 0 ? items.map(convert) : undefined;
}

function attributesOf(owner: { attributes: RecordAttributes; droppedAttributesCount: number }): object {
  return {
    attributes: keyValues(owner.attributes),
    droppedAttributesCount: owner.droppedAttributesCount || undefined,
  };
}

export function spanToJson(span: SpanRecord): object {
  return {
    traceId: span.traceId,
    spanId: span.spanId,
    traceState: span.traceState,
    parentSpanId: span.parentSpanId,
    flags: spanFlags(span.traceFlags, span.parentIsRemote),
    name: text(span.name),
    kind: SPAN_KINDS.indexOf(span.kind) + 1,
    startTimeUnixNano: toNanosecondText(span.startTime),
    endTimeUnixNano: toNanosecondText(span.endTime),
    ...attributesOf(span),
    events: list(span.events, (event) => ({
      timeUnixNano: toNanosecondText(event.time),
      name: text(event.name),
      ...attributesOf(event),
    })),
    droppedEventsCount: span.droppedEventsCount || undefined,
    links: list(span.links, (link) => ({
      traceId: link.traceId,
      spanId: link.spanId,
      traceState: link.traceState,
      flags: spanFlags(link.traceFlags, link.isRemote),
      ...attributesOf(link),
    })),
    droppedLinksCount: span.droppedLinksCount || undefined,
    status: { code: STATUSES.indexOf(span.status.code) || undefined, message: text(span.status.message) },
  };
}

export function logToJson(log: LogRecord): object {
  return {
    timeUnixNano: toNanosecondText(log.time),
    observedTimeUnixNano: toNanosecondText(log.observedTime),
    severityNumber: log.severityNumber || undefined,
    severityText: text(log.severityText),
    body: log.body === undefined ? undefined : anyValue(log.body),
    ...attributesOf(log),
    flags: log.traceFlags,
    traceId: log.traceId,
    spanId: log.spanId,
    eventName: text(log.eventName),
  };
}

export function metricToJson(metric: MetricRecord): object {
  return {
    name: text(metric.name),
    description: text(metric.description),
    unit: text(metric.unit),
    ...dataOf(metric),
  };
}

function dataOf(metric: MetricRecord): object {
  const aggregationTemporality = TEMPORALITY[metric.temporality];
  const timeUnixNano = toNanosecondText(metric.time);
  const common = ({ attributes, startTime, exemplars }: Point): object => ({
    attributes: keyValues(attributes),
    startTimeUnixNano: toNanosecondText(startTime),
    timeUnixNano,
    exemplars: list(exemplars, (exemplar) => ({
      timeUnixNano: toNanosecondText(exemplar.time),
      asDouble: double(exemplar.value),
      traceId: exemplar.traceId,
      spanId: exemplar.spanId,
      filteredAttributes: keyValues(exemplar.attributes),
    })),
  });
  const summary = (point: DistributionPoint): object => ({
    ...common(point),
    count: String(point.count),
    sum: double(point.sum),
    min: double(point.min),
    max: double(point.max),
  });
  if (metric.type === 'histogram') {
    const dataPoints = metric.points.map((point) => ({
      ...summary(point),
      bucketCounts: point.counts.map(String),
      explicitBounds: point.bounds,
    }));
    return { histogram: { aggregationTemporality, dataPoints } };
  }
  if (metric.type === 'exponentialHistogram') {
    const buckets = ({ offset, counts }: ExponentialBuckets): object => ({
      offset,
      bucketCounts: counts.map(String),
    });
    const dataPoints = metric.points.map((point) => ({
      ...summary(point),
      scale: point.scale,
      zeroCount: String(point.zeroCount),
      positive: buckets(point.positive),
      negative: buckets(point.negative),
    }));
    return { exponentialHistogram: { aggregationTemporality, dataPoints } };
  }
  const dataPoints = metric.points.map((point) => ({
    ...common(point),
    ...(metric.integer && isInteger(point.value)
      ? { asInt: String(point.value) }
      : { asDouble: double(point.value) }),
  }));
  if (metric.type === 'gauge') return { gauge: { dataPoints } };
  return { sum: { aggregationTemporality, isMonotonic: metric.type === 'counter' || undefined, dataPoints } };
}
