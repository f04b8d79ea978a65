// A slice of a string keeps all of that string alive. So a record that is held gets texts of its own first, and its
// size is then what it really holds.

import { copyText } from '../../core/input/cutting.js';
import type { CompactLog, CompactSpan } from '../../core/records/compact.js';
import { setOwn } from '../../core/records/copier.js';
import { heapSizeOf } from '../../core/records/heap-size.js';

/** What V8 needs for a record with its list and its span's ids, rounded up. */
const RECORD_BYTES = 512;
/** Any text may have a character that makes V8 use two bytes for each. */
const CHARACTER_BYTES = 2;
/** V8 copies a shorter slice by itself. */
const MIN_SLICE_LENGTH = 13;

/** The containers in a record are our own copies, and are changed in place. */
function detach<T>(value: T): T {
  if (typeof value === 'string') return (value.length < MIN_SLICE_LENGTH ? value : copyText(value)) as T;
  if (Array.isArray(value)) for (let at = 0; at < value.length; at++) value[at] = detach(value[at]);
  else if (typeof value === 'object' && value !== null && !(value instanceof Uint8Array))
    for (const [key, item] of Object.entries(value))
      setOwn(value as Record<string, unknown>, key, detach(item));
  return value;
}

const sizeOf = (...parts: unknown[]): number => RECORD_BYTES + heapSizeOf(parts, CHARACTER_BYTES);

/** Readies a log record for being held, and gives the memory that it takes. */
export function packLog(log: CompactLog): number {
  log.body = detach(log.body);
  log.eventName = detach(log.eventName);
  return sizeOf(detach(log.entries), log.body, log.eventName, log.severityText);
}

/** Readies a span for being held, and gives the memory that it takes. */
export function packSpan(span: CompactSpan): number {
  span.name = detach(span.name);
  span.statusMessage = detach(span.statusMessage);
  return sizeOf(detach(span.entries), detach(span.events), detach(span.links), span.name, span.statusMessage);
}
