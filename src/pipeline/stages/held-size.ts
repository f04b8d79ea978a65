// A slice of a string keeps all of that string alive. So a record that is held gets texts of its own first, and its
// size is then what it really holds.

import type { CompactLog, CompactSpan } from '../../core/records/compact.js';
import { detachTexts, heapSizeOf } from '../../core/records/heap-size.js';
import type { AttributeValue } from '../../core/records/records.js';

/** What V8 needs for a record with its list and its span's ids, rounded up. */
const RECORD_BYTES = 512;
/** Any text may have a character that makes V8 use two bytes for each. */
const CHARACTER_BYTES = 2;

/** Readies a log record for being held, and gives the memory that it takes. */
export function packLog(log: CompactLog): number {
  log.body = detachTexts(log.body);
  log.eventName = detachTexts(log.eventName);
  const { entries } = log;
  let size =
    RECORD_BYTES +
    heapSizeOf(log.body, CHARACTER_BYTES) +
    CHARACTER_BYTES * (log.severityText.length + (log.eventName?.length ?? 0));
  // A log record's keys are those of an object, and so are no slices.
  for (let at = 1; at < entries.length; at += 2) entries[at] = detachTexts(entries[at] as AttributeValue);
  for (const value of entries) size += heapSizeOf(value, CHARACTER_BYTES);
  return size;
}

/** Readies a span for being held, and gives the memory that it takes. */
export function packSpan(span: CompactSpan): number {
  span.name = detachTexts(span.name);
  span.statusMessage = detachTexts(span.statusMessage);
  const parts = [detachTexts(span.entries), detachTexts(span.events), detachTexts(span.links)];
  return RECORD_BYTES + heapSizeOf([...parts, span.name, span.statusMessage], CHARACTER_BYTES);
}
