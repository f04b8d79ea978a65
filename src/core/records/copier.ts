import { types } from 'node:util';
import { exceptionAttributes } from '../../privacy/errors/exception.js';
import { shorten, TRUNCATED, truncate } from '../input/cutting.js';
import { isError, readSafely } from '../input/inspect.js';
import { toText } from '../input/text.js';
import type { AttributeValue } from './records.js';

/** A level of an object is three of protobuf's messages, of which its readers take 100, and the envelope needs eight. */
export const DEFAULT_DEPTH = 30;

/** Deeper containers become empty values. */
export const nesting = { maxDepth: DEFAULT_DEPTH };

/** Items copied from one value. Bounds the cost of a huge or heavily shared object graph. */
const MAX_ITEMS = 10_000;
/** Characters and bytes copied from one array, object or byte array: a little more than an exporter takes in a record. */
export const MAX_VALUE_SIZE = 4 * 1024 * 1024;
/** What an item counts for beside its characters: about its size in JSON. */
export const ITEM_SIZE = 16;
/** Ends a chain of `toJSON` methods that each return another object. Twice the greatest depth, and an error's own. */
const MAX_ANCESTORS = 132;

/** Sets an own property, even one named `__proto__`. */
export function setOwn<T>(target: Record<string, T>, key: string, value: T): void {
  if (key !== '__proto__') target[key] = value;
  else Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true });
}

/** Copies one value. It spends `room` as it goes, and stops where that or its items run out. */
export class Copier {
  private readonly ancestors: object[] = [];
  private depth = 0;
  private items = MAX_ITEMS;

  constructor(
    private readonly maxLength: number,
    public room = MAX_VALUE_SIZE,
  ) {}

  copy(value: unknown): AttributeValue {
    if (value === undefined || value === null) return null;
    switch (typeof value) {
      case 'string':
        return this.copyText(value, this.maxLength);
      case 'number':
      case 'boolean':
        return value;
      case 'bigint':
        return BigInt.asIntN(64, value) === value ? value : this.copy(toText(value));
      case 'function':
        return this.copy('[Function]');
      case 'object':
        return this.copyGuarded(value);
      default:
        return this.copy(toText(value));
    }
  }

  private copyText(text: string, maxLength: number): string {
    const kept = shorten(truncate(text, maxLength), Math.max(this.room, TRUNCATED.length));
    this.room -= Math.min(text.length, maxLength);
    return kept;
  }

  private copyBytes(bytes: Uint8Array): Uint8Array {
    const wanted = Math.min(bytes.length, this.maxLength);
    const copy = new Uint8Array(bytes.subarray(0, Math.min(wanted, Math.max(this.room, TRUNCATED.length))));
    if (copy.length < wanted) copy.set(Buffer.from(TRUNCATED), copy.length - TRUNCATED.length);
    this.room -= wanted;
    return copy;
  }

  private copyGuarded(value: object): AttributeValue {
    const { ancestors, depth } = this;
    if (ancestors.includes(value)) return this.copy('[Circular]');
    if (ancestors.length >= MAX_ANCESTORS) return null;
    ancestors.push(value);
    try {
      return this.copyObject(value);
    } catch {
      return this.copy('[Unreadable]');
    } finally {
      ancestors.pop();
      this.depth = depth;
    }
  }

  private copyObject(value: object): AttributeValue {
    if (Array.isArray(value)) return this.copyItems(value);
    if (types.isUint8Array(value)) return this.copyBytes(value);
    if (types.isAnyArrayBuffer(value)) return this.copyBytes(new Uint8Array(value));
    if (types.isSet(value) || types.isTypedArray(value)) return this.copyItems(value as Iterable<unknown>);
    if (types.isMap(value))
      return this.copyEntries(
        () => value.keys(),
        (key) => value.get(key),
      );
    if (types.isRegExp(value) || value instanceof String) return this.copy(String(value));
    // An error's other properties often hold whole requests, with their credentials.
    if (isError(value)) return this.copyError(value);
    const { toJSON } = value as { toJSON?: unknown };
    const replacement: unknown = typeof toJSON === 'function' ? toJSON.call(value) : value;
    if (replacement !== value) return this.copy(replacement);
    return this.copyEntries(
      () => Object.keys(value),
      (key) => readSafely(value, key),
    );
  }

  private copyError(error: Error): AttributeValue {
    const { 'exception.message': message, 'exception.stacktrace': stack } = exceptionAttributes(error);
    return this.copy({ name: readSafely(error, 'name'), message, code: readSafely(error, 'code'), stack });
  }

  private takeItem(): boolean {
    this.room -= ITEM_SIZE;
    return --this.items >= 0 && this.room >= 0;
  }

  private copyItems(items: Iterable<unknown>): AttributeValue {
    if (++this.depth > nesting.maxDepth) return null;
    const copy: AttributeValue[] = [];
    for (const item of items) {
      if (!this.takeItem()) return [...copy, truncate(TRUNCATED, this.maxLength)];
      copy.push(this.copy(item));
    }
    return copy;
  }

  private copyEntries<K>(keys: () => Iterable<K>, read: (key: K) => unknown): AttributeValue {
    if (++this.depth > nesting.maxDepth) return null;
    const copy: Record<string, AttributeValue> = {};
    for (const key of keys()) {
      if (!this.takeItem()) return { ...copy, [TRUNCATED]: true };
      const item = read(key);
      if (item !== undefined) setOwn(copy, this.copyText(toText(key), Infinity), this.copy(item));
    }
    return copy;
  }
}
