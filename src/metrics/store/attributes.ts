// A series keeps its attributes for as long as it lives, and every scrape repeats them, so they are small and our own.

import { report } from '../../core/diagnostics.js';
import { TRUNCATED, truncate } from '../../core/input/cutting.js';
import { detach } from '../../core/input/text.js';
import { copyAttributes, UNLIMITED } from '../../core/records/attributes.js';
import { type AttributeValue, NO_ATTRIBUTES, type RecordAttributes } from '../../core/records/records.js';
import type { Definition } from './definition.js';

/** Characters in a label's value or name. */
export const MAX_LABEL_LENGTH = 1024;
export const MAX_LABELS = 128;

/** One character more than is kept, which shows that there were more. */
const LIMITS = { ...UNLIMITED, count: MAX_LABELS, valueLength: MAX_LABEL_LENGTH + 1 };

const warned = new WeakSet<Definition>();

function warn(definition: Definition): void {
  if (warned.has(definition)) return;
  warned.add(definition);
  report(
    `labels ${definition.name}`,
    `${definition.name}: labels are cut to ${MAX_LABELS} of ${MAX_LABEL_LENGTH} characters each. Put long values on a span`,
  );
}

/** `text` as a series keeps it: cut and marked if it is too long, and holding on to no longer string. */
export function toLabel(definition: Definition, text: string): string {
  const kept = truncate(text, MAX_LABEL_LENGTH);
  if (kept.length === text.length) return detach(text);
  warn(definition);
  return detach(kept + TRUNCATED);
}

/** Whether `value` has an entry for each of its bytes, items or characters, which are too many to list. */
export function isSequence(value: unknown): boolean {
  return typeof value === 'string' || ArrayBuffer.isView(value) || Array.isArray(value);
}

/** What is left of `room` after the characters and items of `value`. It stops counting below zero. */
function roomAfter(value: AttributeValue, room: number): number {
  if (typeof value === 'string' || ArrayBuffer.isView(value)) return room - Math.max(1, value.length);
  if (typeof value !== 'object' || value === null) return room - 1;
  let left = room - 1;
  for (const item of Array.isArray(value) ? value : Object.entries(value).flat()) {
    if (left < 0) break;
    left = roomAfter(item, left);
  }
  return left;
}

function toValue(definition: Definition, value: AttributeValue): AttributeValue {
  if (typeof value === 'string') return toLabel(definition, value);
  if (typeof value !== 'object' || value === null) return value;
  if (roomAfter(value, MAX_LABEL_LENGTH) >= 0) return detachAll(value);
  warn(definition);
  return TRUNCATED;
}

function detachAll(value: AttributeValue): AttributeValue {
  if (typeof value === 'string') return detach(value);
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return value;
  if (Array.isArray(value)) return value.map(detachAll);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, detachAll(item)]));
}

/** The attributes of a measurement of the Meter API, whatever it was given as those. Never throws. */
export function toAttributes(definition: Definition, given: unknown): RecordAttributes {
  if (given === undefined) return NO_ATTRIBUTES;
  try {
    if (isSequence(given)) throw new TypeError('they must be a plain object');
  } catch (error) {
    report(`attributes ${definition.name}`, `${definition.name}: the attributes are left out`, error);
    return NO_ATTRIBUTES;
  }
  const { attributes, droppedAttributesCount } = copyAttributes(given, LIMITS);
  const entries = Object.entries(attributes);
  if (droppedAttributesCount > 0 && entries.length === MAX_LABELS) warn(definition);
  return Object.fromEntries(
    entries.map(([key, value]) => [toLabel(definition, key), toValue(definition, value)]),
  );
}
