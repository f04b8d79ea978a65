import { JSON_KEYS } from '../../../exporters/otlp/requests/json.js';
import { SIGNALS } from '../../core/export/exporter.js';
import { messageOf } from '../../core/input/text.js';
import {
  type AttributeValue,
  type ExponentialBuckets,
  type LogRecord,
  type MetricRecord,
  type RecordAttributes,
  type Scope,
  SPAN_KINDS,
  type SpanRecord,
  STATUSES,
} from '../../core/records/records.js';
import { severityName } from '../../core/records/severity.js';
import {
  checkedTime,
  type Fields,
  fields,
  id,
  items,
  noRecords,
  number,
  optionalNumber,
  type Records,
  requiredId,
  text,
} from './coerce.js';

interface Origin {
  readonly resource: RecordAttributes;
  readonly scope: Scope;
}

/** Nanoseconds, as a string or a number. The whole milliseconds are split off first, so that they stay exact. */
function time(value: unknown): number {
  const digits = typeof value === 'string' && /^\d{7,}$/.test(value) ? value : undefined;
  return checkedTime(
    digits ? Number(digits.slice(0, -6)) + Number(digits.slice(-6)) / 1e6 : number(value) / 1e6,
  );
}

/** OTLP/JSON asks for the number, but generic encoders write the name. */
function enumIndex(value: unknown, names: readonly string[]): number {
  if (typeof value !== 'string' || /^\d+$/.test(value)) return number(value);
  return Math.max(
    0,
    names.findIndex((name) => value.toLowerCase().endsWith(`_${name}`)),
  );
}

function anyValue(given: unknown): AttributeValue {
  const { stringValue, boolValue, intValue, doubleValue, arrayValue, kvlistValue, bytesValue } =
    fields(given);
  if (stringValue !== undefined) return text(stringValue);
  if (boolValue !== undefined) return boolValue === true || boolValue === 'true';
  if (doubleValue !== undefined) return number(doubleValue);
  if (intValue !== undefined)
    return Number.isSafeInteger(number(intValue)) ? number(intValue) : BigInt(intValue as string);
  if (arrayValue !== undefined) return items(fields(arrayValue).values).map(anyValue);
  if (kvlistValue !== undefined) return attributes(fields(kvlistValue).values);
  if (bytesValue === undefined) return null;
  return new Uint8Array(
    bytesValue instanceof Uint8Array ? bytesValue : Buffer.from(text(bytesValue), 'base64'),
  );
}

function attributes(list: unknown): Record<string, AttributeValue> {
  return Object.fromEntries(
    items(list)
      .map(fields)
      .map(({ key, value }) => [text(key), anyValue(value)]),
  );
}

function attributesOf(owner: Fields): { attributes: RecordAttributes; droppedAttributesCount: number } {
  return {
    attributes: attributes(owner.attributes),
    droppedAttributesCount: number(owner.droppedAttributesCount),
  };
}

function identityOf(owner: Fields): {
  traceId: string;
  spanId: string;
  traceFlags: number;
  traceState?: string;
} {
  return {
    traceId: requiredId(owner.traceId, 16),
    spanId: requiredId(owner.spanId, 8),
    traceFlags: number(owner.flags) & 0xff,
    traceState: text(owner.traceState) || undefined,
  };
}

function toSpan(span: Fields, origin: Origin): SpanRecord {
  const status = fields(span.status);
  const isRemote = (owner: Fields): boolean => (number(owner.flags) & 0x200) !== 0;
  const startTime = time(span.startTimeUnixNano);
  return {
    ...origin,
    ...identityOf(span),
    ...attributesOf(span),
    parentSpanId: id(span.parentSpanId, 8),
    parentIsRemote: isRemote(span),
    name: text(span.name),
    kind: SPAN_KINDS[enumIndex(span.kind, ['unspecified', ...SPAN_KINDS]) - 1] ?? 'internal',
    startTime,
    endTime: Math.max(startTime, time(span.endTimeUnixNano)),
    status: {
      code: STATUSES[enumIndex(status.code, STATUSES)] ?? 'unset',
      message: text(status.message) || undefined,
    },
    events: items(span.events)
      .map(fields)
      .map((event) => ({ name: text(event.name), time: time(event.timeUnixNano), ...attributesOf(event) })),
    links: items(span.links)
      .map(fields)
      .filter((link) => id(link.spanId, 8))
      .map((link) => ({ ...identityOf(link), ...attributesOf(link), isRemote: isRemote(link) })),
    droppedEventsCount: number(span.droppedEventsCount),
    droppedLinksCount: number(span.droppedLinksCount),
  };
}

const SEVERITY_NAMES = Array.from(
  { length: 25 },
  (_, at) =>
    `${severityName(at).toLowerCase() || 'unspecified'}${(at - 1) % 4 > 0 ? ((at - 1) % 4) + 1 : ''}`,
);

function toLog(log: Fields, origin: Origin): LogRecord {
  const observedTime = time(log.observedTimeUnixNano);
  return {
    ...origin,
    ...attributesOf(log),
    time: time(log.timeUnixNano) || observedTime,
    observedTime,
    severityNumber: enumIndex(log.severityNumber, SEVERITY_NAMES),
    severityText: text(log.severityText),
    body: log.body === undefined ? undefined : anyValue(log.body),
    eventName: text(log.eventName) || undefined,
    traceId: id(log.traceId, 16),
    spanId: id(log.spanId, 8),
    traceFlags: number(log.flags) & 0xff,
    printed: false,
  };
}

function buckets(given: unknown): ExponentialBuckets {
  return { offset: number(fields(given).offset), counts: items(fields(given).bucketCounts).map(number) };
}

function toMetric(metric: Fields, origin: Origin): MetricRecord {
  // A legacy summary is shown by its count and sum.
  const data = fields(
    metric.sum ?? metric.gauge ?? metric.histogram ?? metric.exponentialHistogram ?? metric.summary,
  );
  const given = items(data.dataPoints).map(fields);
  const header = {
    ...origin,
    name: text(metric.name),
    description: text(metric.description),
    unit: text(metric.unit),
    temporality:
      enumIndex(data.aggregationTemporality, ['unspecified', 'delta', 'cumulative']) === 1
        ? 'delta'
        : 'cumulative',
    integer: given.some((point) => point.asInt !== undefined),
    time: time(given[0]?.timeUnixNano),
  } as const;
  const common = (point: Fields) => ({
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
  });
  const summary = (point: Fields) => ({
    ...common(point),
    count: number(point.count),
    sum: number(point.sum),
    min: optionalNumber(point.min),
    max: optionalNumber(point.max),
  });
  if (metric.sum || metric.gauge) {
    const type = metric.gauge ? 'gauge' : data.isMonotonic ? 'counter' : 'upDownCounter';
    return {
      ...header,
      type,
      points: given.map((point) => ({ ...common(point), value: number(point.asDouble ?? point.asInt) })),
    };
  }
  if (metric.exponentialHistogram) {
    const points = given.map((point) => ({
      ...summary(point),
      scale: number(point.scale),
      zeroCount: number(point.zeroCount),
      positive: buckets(point.positive),
      negative: buckets(point.negative),
    }));
    return { ...header, type: 'exponentialHistogram', points };
  }
  const points = given.map((point) => {
    const bounds = items(point.explicitBounds).map(number);
    const counts = items(point.bucketCounts ?? [point.count]).map(number);
    return {
      ...summary(point),
      bounds,
      counts: Array.from({ length: bounds.length + 1 }, (_, at) => counts[at] ?? 0),
    };
  });
  return { ...header, type: 'histogram', points };
}

export function isOtlp(request: Fields): boolean {
  return SIGNALS.some((signal) => JSON_KEYS[signal][0] in request);
}

/** Reads a request in the shape of OTLP/JSON. A bad record costs that record. */
export function readOtlp(request: Fields): Records {
  const records = noRecords();
  const readers = {
    spans: (span: Fields, origin: Origin) => records.spans.push(toSpan(span, origin)),
    logs: (log: Fields, origin: Origin) => records.logs.push(toLog(log, origin)),
    metrics: (metric: Fields, origin: Origin) => records.metrics.push(toMetric(metric, origin)),
  };
  for (const signal of SIGNALS) {
    const [resourcesKey, scopesKey, recordsKey] = JSON_KEYS[signal];
    for (const group of items(request[resourcesKey]).map(fields)) {
      const resource = attributes(fields(group.resource).attributes);
      for (const scoped of items(group[scopesKey]).map(fields)) {
        const { name, version } = fields(scoped.scope);
        const origin = { resource, scope: { name: text(name), version: text(version) || undefined } };
        for (const [index, record] of items(scoped[recordsKey]).entries()) {
          try {
            readers[signal](fields(record), origin);
          } catch (error) {
            records.problems.push(`${recordsKey}[${index}] is left out: ${messageOf(error)}`);
          }
        }
      }
    }
  }
  return records;
}
