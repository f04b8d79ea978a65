// About how large a record will be, found without encoding it: a character or a byte counts for one.

import { ITEM_SIZE } from './copier.js';
import type { AttributeValue, LogRecord, RecordAttributes, SpanRecord } from './records.js';

/** No receiver that keeps to gRPC's usual 4 MiB could take more, with the resource and the scope. */
export const MAX_RECORD_BYTES = 3.75 * 1024 * 1024;

/** What an event or a link counts for beside its text and its attributes. */
export const ENTRY_SIZE = 48;

export type Sizable = SpanRecord | LogRecord;

export function sizeOf(value: AttributeValue | undefined): number {
  if (typeof value === 'string') return value.length;
  if (typeof value !== 'object' || value === null) return 0;
  if (ArrayBuffer.isView(value)) return value.byteLength;
  let size = 0;
  if (Array.isArray(value)) for (const item of value) size += ITEM_SIZE + sizeOf(item);
  else for (const key in value) size += sizeOfPair(key, value[key]);
  return size;
}

export function sizeOfPair(key: string, value: AttributeValue | undefined): number {
  return ITEM_SIZE + key.length + sizeOf(value);
}

/** Tells `visit` the size of each part of a record that can be cut by itself. */
export function eachSize(record: Sizable, visit: (size: number) => void): void {
  const pairs = (attributes: RecordAttributes): void => {
    for (const key in attributes) visit(sizeOfPair(key, attributes[key]));
  };
  pairs(record.attributes);
  if (!('events' in record)) {
    for (const value of [record.body, record.eventName, record.severityText]) visit(sizeOf(value));
    return;
  }
  visit(sizeOf(record.name));
  visit(sizeOf(record.status.message));
  for (const { name, attributes } of record.events) {
    visit(ENTRY_SIZE + sizeOf(name));
    pairs(attributes);
  }
  for (const { traceState, attributes } of record.links) {
    visit(ENTRY_SIZE + sizeOf(traceState));
    pairs(attributes);
  }
}

export function sizeOfRecord(record: Sizable): number {
  let total = 0;
  eachSize(record, (size) => {
    total += size;
  });
  return total;
}
