// Reads fields of data that anyone may have written. What is absent has its default; what is wrong throws.

import { isObject } from '../../core/settings/options.js';

export type Fields = Record<string, unknown>;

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
  if (value === undefined || value === null) return '';
  if (typeof value === 'object') throw new Error('text was expected');
  return String(value);
}

/** One of `names`, in any letter case. The first stands for a value that is absent. */
export function oneOf<Name extends string>(value: unknown, names: readonly Name[]): Name {
  const given = text(value).toLowerCase();
  const name = names.find((each) => given === '' || each.toLowerCase() === given);
  if (name === undefined) throw new Error(`"${text(value)}" is none of ${names.join(', ')}`);
  return name;
}

export function number(value: unknown): number {
  if (value === undefined || value === null) return 0;
  if (typeof value === 'number') return value;
  const parsed = typeof value === 'string' && value.trim() !== '' ? Number(value) : NaN;
  if (Number.isNaN(parsed) && value !== 'NaN') throw new Error('a number was expected');
  return parsed;
}

export function optionalNumber(value: unknown): number | undefined {
  return value === undefined || value === null ? undefined : number(value);
}

/** A number for which 0 would be a wrong default. */
export function requiredNumber(value: unknown, name: string): number {
  if (value === undefined || value === null) throw new Error(`it has no ${name}`);
  return number(value);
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

/** A histogram need not have a sum. NaN stands for none, and stays NaN whatever is added to it. */
export function histogramSum(value: unknown, count: number): number {
  return optionalNumber(value) ?? (count === 0 ? 0 : NaN);
}

/** A histogram's explicit buckets. One that has none is given a single bucket for all of its `count`. */
export function explicitBuckets(
  givenBounds: unknown,
  givenCounts: unknown,
  count: number,
): { bounds: number[]; counts: number[] } {
  const [bounds, counts] = [items(givenBounds).map(number), items(givenCounts).map(number)];
  if (counts.length === 0) return { bounds: [], counts: [count] };
  if (counts.length !== bounds.length + 1)
    throw new Error(`it has ${counts.length} buckets for ${bounds.length} bounds`);
  return { bounds, counts };
}

export function checkedTime(milliseconds: number): number {
  if (!(milliseconds >= 0 && milliseconds < 2e13)) throw new Error('a time is out of range');
  return milliseconds;
}
