import type { LogRecord, SpanRecord } from '../../core/records/records.js';

/** About what V8 takes for a property, an item or an empty object. */
const SLOT_BYTES = 32;
/** About what a record takes for its ids, times and other fields of a fixed size. */
const RECORD_BYTES = 400;

function sizeOfValue(value: unknown): number {
  if (typeof value === 'string' || value instanceof Uint8Array) return SLOT_BYTES + value.length;
  if (typeof value !== 'object' || value === null) return SLOT_BYTES;
  let size = SLOT_BYTES;
  for (const [key, item] of Object.entries(value)) size += key.length + sizeOfValue(item);
  return size;
}

const counted = new WeakMap<object, { by: object; size: number }>();

/** The records of one request share their resource and scope, which count towards the first of them. */
function shareOf(shared: object, record: object): number {
  const entry = counted.get(shared) ?? { by: record, size: sizeOfValue(shared) };
  counted.set(shared, entry);
  return entry.by === record ? entry.size : 0;
}

/** Roughly the bytes that holding a record takes. A count of records alone does not bound memory. */
export function sizeOf(record: SpanRecord | LogRecord): number {
  const own =
    'endTime' in record
      ? [record.name, record.status.message, record.events, record.links]
      : [record.body, record.eventName];
  return (
    RECORD_BYTES +
    sizeOfValue([...own, record.attributes]) +
    shareOf(record.resource, record) +
    shareOf(record.scope, record)
  );
}
