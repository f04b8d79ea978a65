import { types } from 'node:util';
import { truncate } from '../input/cutting.js';
import { Copier } from './copier.js';
import type { AttributeValue } from './records.js';

/** Copies anything into a shape that OTLP can carry. Never throws. Strings and bytes are cut to `maxLength`. */
export function toAttributeValue(value: unknown, maxLength: number): AttributeValue {
  if (typeof value === 'string') return value.length <= maxLength ? value : truncate(value, maxLength);
  if (typeof value === 'number' || typeof value === 'boolean') return value;
  return new Copier(maxLength).copy(value);
}

/** A value as text: a string as it is, anything else as JSON. */
export function valueToText(value: AttributeValue): string {
  if (typeof value !== 'object' || value === null) return String(value);
  return types.isUint8Array(value) ? toBase64(value) : toJson(value);
}

/** `JSON.stringify` for data that may hold BigInts, bytes and numbers that are not finite. */
export function toJson(data: unknown): string {
  return JSON.stringify(data, (_key, value: unknown) => {
    if (typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value)))
      return String(value);
    return types.isUint8Array(value) ? toBase64(value) : value;
  });
}

/** The object or the array that `text` holds as JSON, if it does. */
export function parseDocument(text: string): unknown {
  try {
    return /^\s*[[{]/.test(text) ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

export function toBase64(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength).toString('base64');
}
