import { report } from '../diagnostics.js';
import { isLiteral, readSafely } from '../input/inspect.js';
import { Copier, MAX_VALUE_SIZE, setOwn } from './copier.js';
import type { AttributeValue, RecordAttributes } from './records.js';
import { toAttributeValue } from './values.js';

export interface AttributeLimits {
  readonly count: number;
  /** In code points, or in bytes for a byte array. */
  readonly valueLength: number;
}

export const UNLIMITED: AttributeLimits = { count: Infinity, valueLength: Infinity };

/** What an array or an object may take when those before it have used up the room of the list. */
const MIN_VALUE_SIZE = 64 * 1024;
/** Items read from an array that is given in place of the attributes. */
const MAX_INDEXES = 10_000;
const MAX_SHORT_ITEMS = 16;
const MAX_SHORT_LENGTH = 256;
/** OTLP's counts have 32 bits. */
export const MAX_COUNT = 2 ** 32 - 1;

/**
 * Attributes as one flat array: key, value, key, value. Appending to it costs the same at every call site,
 * while an object with ever-changing keys defeats V8's inline caches, both to fill and to encode.
 */
export class AttributeList {
  readonly entries: AttributeValue[] = [];
  droppedAttributesCount = 0;
  /** Shared by its arrays, objects and bytes, which may all be one and the same. */
  private room = MAX_VALUE_SIZE;

  set(key: string, value: unknown, limits: AttributeLimits): void {
    if (typeof key === 'string') this.put(key, value, limits, this.entries.length);
    else this.droppedAttributesCount++;
  }

  /** Adds the own properties of `source`. */
  setAll(source: unknown, limits: AttributeLimits): void {
    if (typeof source !== 'object' || source === null) return;
    // The keys of one object are distinct, so only those that were here before need comparing.
    const before = this.entries.length;
    const dropped = this.droppedAttributesCount;
    try {
      if (!isLiteral(source)) {
        this.setAllOfOther(source, limits, before);
        return;
      }
      for (const key in source) {
        // biome-ignore lint/suspicious/noPrototypeBuiltins: in this very form, V8 answers it from the loop for free
        if (Object.prototype.hasOwnProperty.call(source, key))
          this.put(key, (source as Record<string, unknown>)[key], limits, before);
      }
    } catch {
      this.droppedAttributesCount = dropped;
      this.setAllSafely(source, limits);
    }
  }

  /** Adds those of `other` that have no value here. What `other` had to drop counts here too. */
  fillFrom(other: AttributeList, limits: AttributeLimits): void {
    const { entries } = other;
    for (let at = 0; at < entries.length; at += 2)
      if (this.get(entries[at] as string) === undefined)
        this.put(entries[at] as string, entries[at + 1], limits, 0);
    this.droppedAttributesCount += other.droppedAttributesCount;
  }

  get(key: string): AttributeValue | undefined {
    const { entries } = this;
    for (let at = 0; at < entries.length; at += 2) if (entries[at] === key) return entries[at + 1];
    return undefined;
  }

  toObject(): Record<string, AttributeValue> {
    const { entries } = this;
    const object: Record<string, AttributeValue> = {};
    for (let at = 0; at < entries.length; at += 2) {
      setOwn(object, entries[at] as string, entries[at + 1] as AttributeValue);
    }
    return object;
  }

  private put(key: string, value: unknown, limits: AttributeLimits, searchEnd: number): void {
    if (value === undefined) return;
    const { entries } = this;
    const asItIs =
      typeof value === 'string'
        ? value.length <= limits.valueLength
        : typeof value === 'number' || typeof value === 'boolean';
    if (asItIs && searchEnd === 0 && entries.length < limits.count * 2 && key !== '')
      entries.push(key, value as string | number | boolean);
    else this.putSlowly(key, value, limits, searchEnd);
  }

  private putSlowly(key: string, value: unknown, limits: AttributeLimits, searchEnd: number): void {
    const { entries } = this;
    let at = 0;
    while (at < searchEnd && entries[at] !== key) at += 2;
    if (at < searchEnd) entries[at + 1] = this.copy(value, limits, false);
    else if (entries.length >= limits.count * 2 || key === '') this.droppedAttributesCount++;
    else entries.push(key, this.copy(value, limits, true));
  }

  private copy(value: unknown, { valueLength }: AttributeLimits, isNew: boolean): AttributeValue {
    if (typeof value !== 'object') return toAttributeValue(value, valueLength);
    const short = shortListOf(value, valueLength);
    if (short !== undefined) return short;
    const copier = new Copier(valueLength, Math.max(this.room, MIN_VALUE_SIZE));
    const copy = copier.copy(value);
    if (isNew) this.room = Math.max(0, copier.room);
    return copy;
  }

  private setAllOfOther(source: object, limits: AttributeLimits, searchEnd: number): void {
    if (ArrayBuffer.isView(source) || Array.isArray(source) || source instanceof String)
      this.setIndexes(source as ArrayLike<unknown>, limits, searchEnd);
    else
      for (const key of Object.keys(source))
        this.put(key, (source as Record<string, unknown>)[key], limits, searchEnd);
  }

  /** To list the keys of a Buffer is to make a string for each of its bytes. */
  private setIndexes(source: ArrayLike<unknown>, limits: AttributeLimits, searchEnd: number): void {
    const { length = 0 } = source;
    const read = Math.min(length, limits.count, MAX_INDEXES);
    for (let at = 0; at < read; at++) this.put(String(at), readSafely(source, at), limits, searchEnd);
    this.droppedAttributesCount = Math.min(this.droppedAttributesCount + length - read, MAX_COUNT);
  }

  /** The slow way, for a source with a getter or a proxy trap that throws. */
  private setAllSafely(source: object, limits: AttributeLimits): void {
    try {
      for (const key of Object.keys(source)) this.set(key, readSafely(source, key), limits);
    } catch (error) {
      report('attributes', 'an attributes object could not be read and was left out', error);
    }
  }
}

/** A copy of the usual array, of a few short strings or numbers. It is too small to count against a list's room. */
function shortListOf(value: unknown, valueLength: number): AttributeValue[] | undefined {
  try {
    if (!Array.isArray(value) || value.length > MAX_SHORT_ITEMS) return undefined;
    const copy: AttributeValue[] = [];
    for (let at = 0; at < value.length && at < MAX_SHORT_ITEMS; at++) {
      const item: unknown = value[at];
      if (
        typeof item === 'string'
          ? item.length > MAX_SHORT_LENGTH || item.length > valueLength
          : typeof item !== 'number'
      )
        return undefined;
      copy.push(item as string | number);
    }
    return copy;
  } catch {
    return undefined;
  }
}

/** Copies the own properties of `source` into plain attributes. */
export function copyAttributes(
  source: unknown,
  limits: AttributeLimits = UNLIMITED,
): { attributes: RecordAttributes; droppedAttributesCount: number } {
  const list = new AttributeList();
  list.setAll(source, limits);
  return { attributes: list.toObject(), droppedAttributesCount: list.droppedAttributesCount };
}
