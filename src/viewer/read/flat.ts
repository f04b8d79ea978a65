// Reads the flat format that exporters/text/flat.ts writes.
import {
  type AttributeValue,
  type MetricRecord,
  type RecordAttributes,
  type Scope,
  SPAN_KINDS,
  STATUSES,
} from '../../core/records/records.js';
import {
  checkedTime,
  explicitBuckets,
  type Fields,
  fields,
  histogramSum,
  id,
  items,
  number,
  oneOf,
  optionalNumber,
  requiredId,
  requiredNumber,
  text,
} from './coerce.js';
import { noRecords, type Records } from './records.js';

function time(value: unknown): number {
  const microseconds = /\.\d{3}(\d{3})Z$/.exec(text(value))?.[1] ?? 0;
  return checkedTime(Date.parse(text(value)) + Number(microseconds) / 1000);
}

function attributesOf(owner: Fields): { attributes: RecordAttributes; droppedAttributesCount: number } {
  return {
    attributes: fields(owner.attributes) as RecordAttributes,
    droppedAttributesCount: number(owner.dropped_attributes),
  };
}

function identityOf(owner: Fields): { traceId: string; spanId: string; traceFlags: number } {
  return { traceId: requiredId(owner.trace_id, 16), spanId: requiredId(owner.span_id, 8), traceFlags: 1 };
}

function toMetric(line: Fields, origin: { resource: RecordAttributes; scope: Scope }): MetricRecord {
  const type = oneOf(line.kind, ['gauge', 'counter', 'upDownCounter', 'histogram', 'exponentialHistogram']);
  const header = {
    ...origin,
    name: text(line.name),
    description: text(line.description),
    unit: text(line.unit),
    temporality: oneOf(line.temporality, ['cumulative', 'delta']),
    integer: false,
    time: time(line.time),
  } as const;
  const exemplars = items(line.exemplars)
    .map(fields)
    .map((exemplar) => ({
      value: number(exemplar.value),
      time: time(exemplar.time),
      traceId: id(exemplar.trace_id, 16),
      spanId: id(exemplar.span_id, 8),
    }));
  const point = { attributes: attributesOf(line).attributes, startTime: time(line.start_time), exemplars };
  const summary = {
    ...point,
    count: number(line.count),
    sum: histogramSum(line.sum, number(line.count)),
    min: optionalNumber(line.min),
    max: optionalNumber(line.max),
  };
  const numbers = (list: unknown): number[] => items(list).map(number);
  if (type === 'histogram') {
    return {
      ...header,
      type,
      points: [{ ...summary, ...explicitBuckets(line.bounds, line.counts, summary.count) }],
    };
  }
  if (type === 'exponentialHistogram') {
    const [positive, negative] = [fields(line.positive), fields(line.negative)];
    const shape = {
      scale: number(line.scale),
      zeroCount: number(line.zero_count),
      positive: { offset: number(positive.offset), counts: numbers(positive.counts) },
      negative: { offset: number(negative.offset), counts: numbers(negative.counts) },
    };
    return { ...header, type, points: [{ ...summary, ...shape }] };
  }
  return { ...header, type, points: [{ ...point, value: requiredNumber(line.value, 'value') }] };
}

export function isFlat({ type, time }: Fields): boolean {
  return (type === 'span' || type === 'log' || type === 'metric') && typeof time === 'string';
}

export function readFlat(line: Fields): Records {
  const records = noRecords();
  const scope = fields(line.scope);
  const origin = {
    resource: fields(line.resource) as RecordAttributes,
    scope: {
      name: text(scope.name),
      version: text(scope.version) || undefined,
      schemaUrl: text(scope.schemaUrl) || undefined,
      attributes: scope.attributes ? (fields(scope.attributes) as RecordAttributes) : undefined,
    },
  };
  const at = time(line.time);
  if (line.type === 'metric') records.metrics.push(toMetric(line, origin));
  else if (line.type === 'log') {
    records.logs.push({
      ...origin,
      ...attributesOf(line),
      time: at,
      observedTime: at,
      severityNumber: number(line.severity_number),
      severityText: text(line.level),
      body: line.message as AttributeValue | undefined,
      eventName: text(line.event_name) || undefined,
      traceId: id(line.trace_id, 16),
      spanId: id(line.span_id, 8),
      printed: false,
    });
  } else {
    records.spans.push({
      ...origin,
      ...identityOf(line),
      ...attributesOf(line),
      parentSpanId: id(line.parent_span_id, 8),
      parentIsRemote: false,
      traceState: text(line.trace_state) || undefined,
      name: text(line.name),
      kind: oneOf(line.kind, SPAN_KINDS),
      startTime: at,
      endTime: checkedTime(at + requiredNumber(line.duration_ms, 'duration')),
      status: {
        code: oneOf(line.status, STATUSES),
        message: text(line.status_message) || undefined,
      },
      events: items(line.events)
        .map(fields)
        .map((event) => ({ name: text(event.name), time: time(event.time), ...attributesOf(event) })),
      links: items(line.links)
        .map(fields)
        .map((link) => ({ ...identityOf(link), ...attributesOf(link), isRemote: false })),
      droppedEventsCount: number(line.dropped_events),
      droppedLinksCount: number(line.dropped_links),
    });
  }
  return records;
}
