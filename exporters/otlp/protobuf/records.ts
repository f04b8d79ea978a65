// Field numbers are those of opentelemetry/proto/trace/v1/trace.proto and logs/v1/logs.proto.
import type { CompactLog, CompactSpan } from '../../../src/core/records/compact.js';
import type { SpanEvent, SpanLink } from '../../../src/core/records/records.js';
import { spanFlags } from '../numbers.js';
import { writeAnyValue, writeAttributeList, writeAttributes } from './values.js';
import type { Writer } from './writer.js';

/** The repeated field that holds the records in ScopeSpans, ScopeLogs and ScopeMetrics alike. */
export const RECORD_FIELD = 2;

export function writeSpan(out: Writer, span: CompactSpan): void {
  const { identity } = span;
  const mark = out.beginWide(RECORD_FIELD);
  out.ids(1, identity);
  const traceState = identity.traceState?.serialize();
  if (traceState) out.string(3, traceState);
  if (span.hasParent) out.spanId(4, span.parentHigh, span.parentLow);
  out.string(5, span.name);
  out.uint(6, span.kind + 1);
  out.time(7, span.startTime);
  out.time(8, span.endTime);
  writeAttributeList(out, 9, span.entries);
  out.count(10, span.droppedAttributesCount);
  if (span.events !== undefined) for (const event of span.events) writeEvent(out, event);
  out.count(12, span.droppedEventsCount);
  if (span.links !== undefined) for (const link of span.links) writeLink(out, link);
  out.count(14, span.droppedLinksCount);
  writeStatus(out, span);
  out.fixed32(16, spanFlags(identity.flags, span.parentIsRemote));
  out.endWide(mark);
}

function writeStatus(out: Writer, { status, statusMessage }: CompactSpan): void {
  const mark = out.begin(15);
  if (statusMessage !== undefined) out.string(2, statusMessage);
  out.count(3, status);
  out.end(mark);
}

function writeEvent(out: Writer, event: SpanEvent): void {
  const mark = out.begin(11);
  out.time(1, event.time);
  out.string(2, event.name);
  writeAttributes(out, 3, event.attributes);
  out.count(4, event.droppedAttributesCount);
  out.end(mark);
}

function writeLink(out: Writer, link: SpanLink): void {
  const mark = out.begin(13);
  out.hex(1, link.traceId);
  out.hex(2, link.spanId);
  if (link.traceState) out.string(3, link.traceState);
  writeAttributes(out, 4, link.attributes);
  out.count(5, link.droppedAttributesCount);
  out.fixed32(6, spanFlags(link.traceFlags, link.isRemote));
  out.end(mark);
}

export function writeLog(out: Writer, log: CompactLog): void {
  const { identity } = log;
  const mark = out.beginWide(RECORD_FIELD);
  out.time(1, log.time);
  out.count(2, log.severityNumber);
  if (log.severityText !== '') out.string(3, log.severityText);
  if (log.body !== undefined) writeAnyValue(out, 5, log.body);
  writeAttributeList(out, 6, log.entries);
  out.count(7, log.droppedAttributesCount);
  if (identity !== undefined) {
    out.fixed32(8, identity.flags);
    out.ids(9, identity);
  }
  out.time(11, log.observedTime);
  if (log.eventName !== undefined) out.string(12, log.eventName);
  out.endWide(mark);
}
