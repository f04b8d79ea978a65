// A slice of a string keeps all of that string alive. So a record that is held gets texts of its own first, and its
// size is then what it really holds.

import type { CompactLog, CompactSpan } from '../../core/records/compact.js';
import { detachTexts, heapSizeOf } from '../../core/records/heap-size.js';

/** What V8 needs for a record with its list and its span's ids, rounded up. */
const RECORD_BYTES = 512;
/** Any text may have a character that makes V8 use two bytes for each. */
const CHARACTER_BYTES = 2;

const sizeOf = (...parts: unknown[]): number => RECORD_BYTES + heapSizeOf(parts, CHARACTER_BYTES);

/** Readies a log record for being held, and gives the memory that it takes. */
export function packLog(log: CompactLog): number {
  log.body = detachTexts(log.body);
  log.eventName = detachTexts(log.eventName);
  return sizeOf(detachTexts(log.entries), log.body, log.eventName, log.severityText);
}

/** Readies a span for being held, and gives the memory that it takes. */
export function packSpan(span: CompactSpan): number {
  span.name = detachTexts(span.name);
  span.statusMessage = detachTexts(span.statusMessage);
  return sizeOf(
    detachTexts(span.entries),
    detachTexts(span.events),
    detachTexts(span.links),
    span.name,
    span.statusMessage,
  );
}
