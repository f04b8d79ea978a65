import { heapSizeOf } from '../../core/records/heap-size.js';
import type { LogRecord, SpanRecord } from '../../core/records/records.js';

/** About what a record takes for its ids, times and other fields of a fixed size. */
const RECORD_BYTES = 400;
/** Most text is Latin-1, of which V8 keeps a character in a byte. */
const CHARACTER_BYTES = 1;

const counted = new WeakMap<object, { by: object; size: number }>();

/** The records of one request share their resource and scope, which count towards the first of them. */
function shareOf(shared: object, record: object): number {
  const entry = counted.get(shared) ?? { by: record, size: heapSizeOf(shared, CHARACTER_BYTES) };
  counted.set(shared, entry);
  return entry.by === record ? entry.size : 0;
}

/** Roughly the bytes that holding a record takes. A count of records alone does not bound memory. */
export function heldSizeOf(record: SpanRecord | LogRecord): number {
  const own =
    'endTime' in record
      ? [record.name, record.status.message, record.events, record.links]
      : [record.body, record.eventName];
  return (
    RECORD_BYTES +
    heapSizeOf([...own, record.attributes], CHARACTER_BYTES) +
    shareOf(record.resource, record) +
    shareOf(record.scope, record)
  );
}
