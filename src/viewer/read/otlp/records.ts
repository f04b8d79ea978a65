import {
  type LogRecord,
  type RecordAttributes,
  SPAN_KINDS,
  type SpanRecord,
  STATUSES,
} from '../../../core/records/records.js';
import { severityName } from '../../../core/records/severity.js';
import { type Fields, fields, id, items, number, requiredId, text } from '../coerce.js';
import { anyValue, attributes, enumIndex, type Origin, time } from './values.js';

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

export function toSpan(span: Fields, origin: Origin): SpanRecord {
  const status = fields(span.status);
  const isRemote = (owner: Fields): boolean => (number(owner.flags) & 0x200) !== 0;
  const links = items(span.links).map(fields);
  const leading = links.filter((link) => id(link.traceId, 16) && id(link.spanId, 8));
  return {
    ...origin,
    ...identityOf(span),
    ...attributesOf(span),
    parentSpanId: id(span.parentSpanId, 8),
    parentIsRemote: isRemote(span),
    name: text(span.name),
    kind: SPAN_KINDS[enumIndex(span.kind, ['unspecified', ...SPAN_KINDS]) - 1] ?? 'internal',
    startTime: time(span.startTimeUnixNano),
    endTime: time(span.endTimeUnixNano),
    status: {
      code: STATUSES[enumIndex(status.code, STATUSES)] ?? 'unset',
      message: text(status.message) || undefined,
    },
    events: items(span.events)
      .map(fields)
      .map((event) => ({ name: text(event.name), time: time(event.timeUnixNano), ...attributesOf(event) })),
    links: leading.map((link) => ({ ...identityOf(link), ...attributesOf(link), isRemote: isRemote(link) })),
    droppedEventsCount: number(span.droppedEventsCount),
    droppedLinksCount: number(span.droppedLinksCount) + links.length - leading.length,
  };
}

const SEVERITY_NAMES = Array.from(
  { length: 25 },
  (_, at) =>
    `${severityName(at).toLowerCase() || 'unspecified'}${(at - 1) % 4 > 0 ? ((at - 1) % 4) + 1 : ''}`,
);

export function toLog(log: Fields, origin: Origin): LogRecord {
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
