// Reads fields of data that anyone may have written. What is absent has its default; what is wrong throws.

import type { LogRecord, MetricRecord, SpanRecord } from '../../core/records/records.js';
import { isObject } from '../../core/settings/options.js';

export type Fields = Record<string, unknown>;

/** What one line or request held. */
export interface Records {
  spans: SpanRecord[];
  logs: LogRecord[];
  metrics: MetricRecord[];
  /** Why some of it is missing. */
  problems: string[];
}

export function noRecords(): Records {
  return { spans: [], logs: [], metrics: [], problems: [] };
}

export function fields(value: unknown): Fields {
  if (value === undefined || value === null) return {};
  if (!isObject(value)) throw new Error('an object was expected');
  return value;
}

export function items(value: unknown): unknown[] {
  if (value === undefined || value === null) return [];
  if (!Array.isArray(value)) throw new Error('an array was expected');
  return value;
}

export function text(value: unknown): string {
  return typeof value === 'object' || value === undefined ? '' : String(value);
}

export function number(value: unknown): number {
  const parsed = Number(value ?? 0);
  if (Number.isNaN(parsed) && value !== 'NaN' && !Number.isNaN(value))
    throw new Error('a number was expected');
  return parsed;
}

export function optionalNumber(value: unknown): number | undefined {
  return value === undefined || value === null ? undefined : number(value);
}

/** An id of `size` bytes, as hex in either case, as bytes, or as the base64 that generic encoders write. */
export function id(value: unknown, size: number): string | undefined {
  if (!value) return undefined;
  const isHex = typeof value === 'string' && value.length === size * 2;
  const bytes =
    value instanceof Uint8Array ? Buffer.from(value) : Buffer.from(text(value), isHex ? 'hex' : 'base64');
  if (bytes.length !== size && (typeof value === 'string' || bytes.length > 0))
    throw new Error(`an id must be ${size * 2} hex digits`);
  return bytes.some(Boolean) ? bytes.toString('hex') : undefined;
}

export function requiredId(value: unknown, size: number): string {
  const found = id(value, size);
  if (found === undefined) throw new Error('a span has no id');
  return found;
}

export function checkedTime(milliseconds: number): number {
  if (!(milliseconds >= 0 && milliseconds < 2e13)) throw new Error('a time is out of range');
  return milliseconds;
}
