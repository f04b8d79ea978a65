// For a user's exporter that filters or changes records and passes them on to the OTLP exporter.

import { SpanIdentity } from '../../src/core/context/identity.js';
import { wordOf } from '../../src/core/context/ids.js';
import { parseTraceState } from '../../src/core/context/trace-state.js';
import { copyAttributes, UNLIMITED } from '../../src/core/records/attributes.js';
import { CompactLog, CompactSpan } from '../../src/core/records/compact.js';
import {
  type LogRecord,
  type RecordAttributes,
  SPAN_KINDS,
  type SpanRecord,
  STATUSES,
} from '../../src/core/records/records.js';
import { toAttributeValue } from '../../src/core/records/values.js';

/** The user's exporter may have put anything there, and nested it to any depth. */
function withCopiedAttributes<T extends { attributes: RecordAttributes }>(owner: T): T {
  return { ...owner, attributes: copyAttributes(owner.attributes).attributes };
}

export function compactSpan(record: SpanRecord): CompactSpan {
  const { traceId, spanId, traceFlags, parentSpanId } = record;
  const identity = SpanIdentity.parse({
    traceId,
    spanId,
    traceFlags,
    traceState: parseTraceState(record.traceState ?? ''),
  });
  if (!identity) throw new TypeError('a span needs a traceId of 32 hex digits and a spanId of 16');
  const span = new CompactSpan(
    identity,
    record.scope,
    record.name,
    SPAN_KINDS.indexOf(record.kind),
    record.startTime,
  );
  span.parentHigh = parentSpanId ? wordOf(parentSpanId, 0) : 0;
  span.parentLow = parentSpanId ? wordOf(parentSpanId, 1) : 0;
  span.parentIsRemote = record.parentIsRemote;
  span.endTime = record.endTime;
  span.status = STATUSES.indexOf(record.status.code);
  span.statusMessage = record.status.message;
  span.events = record.events.map(withCopiedAttributes);
  span.links = record.links.map(withCopiedAttributes);
  span.droppedAttributesCount = record.droppedAttributesCount;
  span.droppedEventsCount = record.droppedEventsCount;
  span.droppedLinksCount = record.droppedLinksCount;
  span.setAll(record.attributes, UNLIMITED);
  return span;
}

export function compactLog(record: LogRecord): CompactLog {
  const { traceId = '', spanId = '', traceFlags = 0, scope, severityNumber, severityText, body } = record;
  const identity = SpanIdentity.parse({ traceId, spanId, traceFlags });
  const log = new CompactLog(
    identity,
    scope,
    severityNumber,
    severityText,
    body && toAttributeValue(body, Infinity),
    record.observedTime,
  );
  log.time = record.time;
  log.eventName = record.eventName;
  log.droppedAttributesCount = record.droppedAttributesCount;
  log.setAll(record.attributes, UNLIMITED);
  return log;
}
