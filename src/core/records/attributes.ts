import { report } from '../diagnostics.js';
import { readSafely } from '../input/inspect.js';
import type { AttributeValue, RecordAttributes } from './records.js';
import { setOwn, toAttributeValue } from './values.js';

export interface AttributeLimits {
  readonly count: number;
  /** In code points, or in bytes for a byte array. */
  readonly valueLength: number;
}

export const UNLIMITED: AttributeLimits = { count: Infinity, valueLength: Infinity };

/**
 * Attributes as one flat array: key, value, key, value. Appending to it costs the same at every call site,
 * while an object with ever-changing keys defeats V8's inline caches, both to fill and to encode.
 */
export class AttributeList {
  readonly entries: AttributeValue[] = [];
  droppedAttributesCount = 0;

  set(key: string, value: unknown, limits: AttributeLimits): void {
    if (typeof key === 'string') this.put(key, value, limits, this.entries.length);
    else this.droppedAttributesCount++;
  }

  /** Adds the own properties of `source`. */
  setAll(source: unknown, limits: AttributeLimits): void {
    if (typeof source !== 'object' || source === null) return;
    // The keys of one object are distinct, so only those that were here before need comparing.
    const before = this.entries.length;
    try {
      for (const key in source) {
        // biome-ignore lint/suspicious/noPrototypeBuiltins: in this very form, V8 answers it from the loop for free
        if (Object.prototype.hasOwnProperty.call(source, key))
          this.put(key, (source as Record<string, unknown>)[key], limits, before);
      }
    } catch {
      this.setAllSafely(source, limits);
    }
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
    const asItIs = typeof value === 'string' ? value.length <= limits.valueLength : typeof value === 'number';
    if (asItIs && searchEnd === 0 && entries.length < limits.count * 2 && key !== '')
      entries.push(key, value as string | number);
    else this.putSlowly(key, value, limits, searchEnd);
  }

  private putSlowly(key: string, value: unknown, limits: AttributeLimits, searchEnd: number): void {
    const { entries } = this;
    let at = 0;
    while (at < searchEnd && entries[at] !== key) at += 2;
    if (at < searchEnd) entries[at + 1] = toAttributeValue(value, limits.valueLength);
    else if (entries.length >= limits.count * 2 || key === '') this.droppedAttributesCount++;
    else entries.push(key, toAttributeValue(value, limits.valueLength));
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

/** Copies the own properties of `source` into plain attributes. */
export function copyAttributes(
  source: unknown,
  limits: AttributeLimits = UNLIMITED,
): { attributes: RecordAttributes; droppedAttributesCount: number } {
  const list = new AttributeList();
  list.setAll(source, limits);
  return { attributes: list.toObject(), droppedAttributesCount: list.droppedAttributesCount };
}
