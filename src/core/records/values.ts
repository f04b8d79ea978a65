import { types } from 'node:util';
import { isError, readSafely } from '../input/inspect.js';
import { toText, truncate } from '../input/text.js';
import { exceptionAttributes } from './exception.js';
import type { AttributeValue } from './records.js';

/** A level of an object is three of protobuf's messages, of which its readers take 100, and the envelope needs eight. */
export const DEFAULT_DEPTH = 30;

/** Deeper containers become empty values. */
export const nesting = { maxDepth: DEFAULT_DEPTH };

/** Items copied from one value. Bounds the cost of a huge or heavily shared object graph. */
const MAX_ITEMS = 10_000;

/** Sets an own property, even one named `__proto__`. */
export function setOwn<T>(target: Record<string, T>, key: string, value: T): void {
  if (key !== '__proto__') target[key] = value;
  else Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true });
}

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

class Copier {
  private readonly ancestors: object[] = [];
  private budget = MAX_ITEMS;

  constructor(private readonly maxLength: number) {}

  copy(value: unknown): AttributeValue {
    if (value === undefined || value === null) return null;
    switch (typeof value) {
      case 'string':
      case 'number':
      case 'boolean':
        return toAttributeValue(value, this.maxLength);
      case 'bigint':
        return BigInt.asIntN(64, value) === value ? value : this.copy(String(value));
      case 'function':
        return '[Function]';
      case 'object':
        return this.copyGuarded(value);
      default:
        return this.copy(toText(value));
    }
  }

  private copyGuarded(value: object): AttributeValue {
    if (this.ancestors.includes(value)) return '[Circular]';
    if (this.ancestors.length >= nesting.maxDepth) return null;
    this.ancestors.push(value);
    try {
      return this.copyObject(value);
    } catch {
      return '[Unreadable]';
    } finally {
      this.ancestors.pop();
    }
  }

  private copyObject(value: object): AttributeValue {
    if (Array.isArray(value)) return this.copyItems(value);
    if (types.isUint8Array(value)) return new Uint8Array(value.subarray(0, this.maxLength));
    if (types.isAnyArrayBuffer(value)) return this.copyObject(new Uint8Array(value));
    if (types.isSet(value) || types.isTypedArray(value)) return this.copyItems(value as Iterable<unknown>);
    if (types.isMap(value)) return this.copyEntries(value.keys(), (key) => value.get(key));
    if (types.isRegExp(value)) return this.copy(String(value));
    // An error's other properties often hold whole requests, with their credentials.
    if (isError(value)) return this.copyError(value);
    const { toJSON } = value as { toJSON?: unknown };
    const replacement: unknown = typeof toJSON === 'function' ? toJSON.call(value) : value;
    if (replacement !== value) return this.copy(replacement);
    return this.copyEntries(Object.keys(value), (key) => readSafely(value, key));
  }

  private copyError(error: Error): AttributeValue {
    const { 'exception.message': message, 'exception.stacktrace': stack } = exceptionAttributes(error);
    return this.copy({ name: readSafely(error, 'name'), message, code: readSafely(error, 'code'), stack });
  }

  private copyItems(items: Iterable<unknown>): AttributeValue[] {
    const copy: AttributeValue[] = [];
    for (const item of items) {
      if (--this.budget < 0) return [...copy, '[Truncated]'];
      copy.push(this.copy(item));
    }
    return copy;
  }

  private copyEntries<K>(keys: Iterable<K>, read: (key: K) => unknown): AttributeValue {
    const copy: Record<string, AttributeValue> = {};
    for (const key of keys) {
      if (--this.budget < 0) return { ...copy, '[Truncated]': true };
      const item = read(key);
      if (item !== undefined) setOwn(copy, toText(key), this.copy(item));
    }
    return copy;
  }
}
