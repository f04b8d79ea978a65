import type { TextMapGetter, TextMapSetter } from '@opentelemetry/api';
import { setOwn } from '../core/records/copier.js';

/**
 * Headers in any usual form: an object with keys in any letter case (`process.env` too), `Headers`,
 * a `Map`, a flat array such as `rawHeaders`, or an array of pairs.
 */
export type Carrier = object;

interface MapLike {
  set(key: string, value: string): unknown;
  delete(key: string): unknown;
  entries(): Iterable<[unknown, unknown]>;
}

function isMapLike(carrier: object): carrier is MapLike {
  const { entries, set } = carrier as Partial<MapLike>;
  return typeof entries === 'function' && typeof set === 'function';
}

function* entriesOf(carrier: object): Generator<[unknown, unknown]> {
  if (!Array.isArray(carrier)) yield* isMapLike(carrier) ? carrier.entries() : Object.entries(carrier);
  else if (Array.isArray(carrier[0])) yield* carrier;
  else for (let at = 0; at + 1 < carrier.length; at += 2) yield [carrier[at], carrier[at + 1]];
}

/** Message brokers and HTTP parsers hand over header text as bytes. */
function textOf(value: unknown): string | undefined {
  if (typeof value === 'string') return value;
  return Buffer.isBuffer(value) ? value.toString('latin1') : undefined;
}

function isNamed(candidate: unknown, key: string): boolean {
  const name = textOf(candidate);
  return name?.length === key.length && name.toLowerCase() === key.toLowerCase();
}

/** Every value of one header, in order. */
export function headerValues(carrier: Carrier, key: string): string[] {
  const values: string[] = [];
  for (const [name, value] of entriesOf(carrier)) {
    if (!isNamed(name, key)) continue;
    for (const item of [value].flat()) {
      const text = textOf(item);
      if (text !== undefined) values.push(text);
    }
  }
  return values;
}

export const anyGetter: TextMapGetter<Carrier> = {
  keys: (carrier) => Array.from(entriesOf(carrier), ([name]) => textOf(name)?.toLowerCase() ?? ''),
  get(carrier, key) {
    const values = headerValues(carrier, key);
    return values.length > 1 ? values : values[0];
  },
};

/** Replaces the header under any spelling: a repeated `traceparent` is an invalid one. */
export const anySetter: TextMapSetter<Carrier> = {
  set(carrier, key, value) {
    removeHeader(carrier, key);
    if (Array.isArray(carrier)) carrier.push(...(Array.isArray(carrier[0]) ? [[key, value]] : [key, value]));
    else if (isMapLike(carrier)) carrier.set(key, value);
    else setOwn(carrier as Record<string, string>, key, value);
  },
};

export function removeHeader(carrier: Carrier, key: string): void {
  for (const [index, [name]] of [...[...entriesOf(carrier)].entries()].reverse()) {
    if (!isNamed(name, key)) continue;
    if (!Array.isArray(carrier)) {
      if (isMapLike(carrier)) carrier.delete(name as string);
      else delete (carrier as Record<string, unknown>)[name as string];
    } else if (Array.isArray(carrier[0])) carrier.splice(index, 1);
    else carrier.splice(index * 2, 2);
  }
}

/** A header as one string, with repeats joined as HTTP joins them. */
export function readHeader<C>(carrier: C, getter: TextMapGetter<C>, key: string): string | undefined {
  const value = getter.get(carrier, key);
  if (typeof value === 'string') return value;
  return Array.isArray(value) ? value.join(',') : undefined;
}
