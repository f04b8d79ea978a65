// The flat format: one JSON object a record, or a metric point, for log shippers. Files in it are kept by
// users, so a field may be added but never renamed or removed. `tercet view` reads it back.

import { escapeControls } from '../../src/core/input/text.js';
import {
  type LogRecord,
  type MetricRecord,
  type Scope,
  type SpanRecord,
  serviceOf,
} from '../../src/core/records/records.js';
import { toJson } from '../../src/core/records/values.js';
import { extraNanoseconds } from '../otlp/time.js';
import { isoTime, levelOf } from './style.js';

/** RFC 3339, to the microsecond. */
function preciseTime(milliseconds: number): string {
  const microseconds = Math.min(999, Math.round(extraNanoseconds(milliseconds) / 1000));
  return isoTime(milliseconds).replace('Z', `${String(microseconds).padStart(3, '0')}Z`);
}

function line(
  type: string,
  time: number,
  origin: Pick<SpanRecord, 'resource'> & { scope: Scope },
  fields: object,
): string {
  const { scope, resource } = origin;
  return escapeControls(
    toJson({ type, time: preciseTime(time), service: serviceOf(origin), ...fields, scope, resource }),
  );
}

export function flatSpan(span: SpanRecord): string {
  return line('span', span.startTime, span, {
    name: span.name,
    kind: span.kind,
    trace_id: span.traceId,
    span_id: span.spanId,
    parent_span_id: span.parentSpanId,
    trace_state: span.traceState,
    duration_ms: Number((span.endTime - span.startTime).toFixed(3)),
    status: span.status.code,
    status_message: span.status.message,
    attributes: span.attributes,
    events: span.events.map(({ name, time, attributes }) => ({ name, time: preciseTime(time), attributes })),
    links: span.links.map(({ traceId, spanId, attributes }) => ({
      trace_id: traceId,
      span_id: spanId,
      attributes,
    })),
    dropped_attributes: span.droppedAttributesCount || undefined,
    dropped_events: span.droppedEventsCount || undefined,
    dropped_links: span.droppedLinksCount || undefined,
  });
}

export function flatLog(log: LogRecord): string {
  return line('log', log.time, log, {
    level: levelOf(log),
    severity_number: log.severityNumber,
    message: log.body,
    event_name: log.eventName,
    trace_id: log.traceId,
    span_id: log.spanId,
    attributes: log.attributes,
    dropped_attributes: log.droppedAttributesCount || undefined,
  });
}

export function flatPoints(metric: MetricRecord): string[] {
  const { name, type, unit, description, temporality } = metric;
  return metric.points.map((point) => {
    const { startTime, exemplars, zeroCount, ...values } = { zeroCount: undefined, ...point };
    return line('metric', metric.time, metric, {
      name,
      kind: type,
      unit,
      description,
      temporality,
      start_time: preciseTime(startTime),
      ...values,
      zero_count: zeroCount,
      exemplars: exemplars.map(({ value, time, traceId, spanId }) => ({
        value,
        time: preciseTime(time),
        trace_id: traceId,
        span_id: spanId,
      })),
    });
  });
}
