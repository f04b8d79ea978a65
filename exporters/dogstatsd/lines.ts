// DogStatsD has no escapes, so whatever could end a field or a line is replaced.

import { types } from 'node:util';
import { truncate } from '../../src/core/input/cutting.js';
import { toText } from '../../src/core/input/text.js';
import type { AttributeValue } from '../../src/core/records/records.js';
import { toAttributeValue, valueToText } from '../../src/core/records/values.js';

/** Datadog's limit for a name and for a tag. */
const MAX_LENGTH = 200;

export type MetricType = 'c' | 'g' | 'h' | 'd' | 'ms' | 's';

/** Tags as `'key:value'` strings, or as an object. */
export type Tags = readonly string[] | Readonly<Record<string, string | number | boolean | undefined>>;

/** As `toText`, except that bytes and lists, which may be of any length, are not spelled out. */
export function asText(value: unknown): string {
  if (typeof value !== 'object' || value === null) return toText(value);
  return types.isProxy(value) || Array.isArray(value) || ArrayBuffer.isView(value)
    ? '[Unreadable]'
    : toText(value);
}

export function cleanName(name: string, prefix = ''): string {
  return (prefix + asText(name).slice(0, MAX_LENGTH))
    .replace(/[^\w.]/g, '_')
    .replace(/^(?![a-z])/i, 'm')
    .slice(0, MAX_LENGTH);
}

/** The value of a field, in which a comma is no separator. */
export function cleanField(text: string): string {
  return truncate(text, MAX_LENGTH).replace(/[|\p{Cc}\u2028\u2029]/gu, '_');
}

function cleanTag(tag: string): string {
  return truncate(tag, MAX_LENGTH).replace(/[|,#\p{Cc}\u2028\u2029]/gu, '_');
}

/** A set's member. A colon there would start another value. */
export function cleanMember(member: string): string {
  return cleanTag(member).replaceAll(':', '_') || '_';
}

function pairToTag(key: string, value: unknown): string {
  if (value === undefined) return '';
  const text = valueToText(toAttributeValue(value, MAX_LENGTH));
  return `${truncate(key, MAX_LENGTH).replaceAll(':', '_')}:${text}`;
}

/** It stops once the tags are longer than `room`, since their line is then too large whatever follows. */
export function toTags(
  given: readonly string[] | Readonly<Record<string, AttributeValue | undefined>> = [],
  room = Infinity,
): string[] {
  if (typeof given !== 'object' || ArrayBuffer.isView(given))
    throw new TypeError('tags must be an array or an object');
  const isList = Array.isArray(given);
  const tags: string[] = [];
  let left = room;
  for (const item of isList ? given : Object.keys(given)) {
    if (left < 0) break;
    const tag = cleanTag(isList ? asText(item) : pairToTag(item, (given as Record<string, unknown>)[item]));
    if (tag !== '') tags.push(tag);
    left -= tag.length;
  }
  return tags;
}

/** Without an exponent, which not every server reads in a rate. */
function formatRate(rate: number): string {
  return rate.toFixed(20).replace(/0+$/, '');
}

/** A metric's line, up to its tags. */
export function formatLine(name: string, value: number | string, type: MetricType, rate = 1): string {
  const sampling = rate < 1 ? `|@${rate < 1e-6 ? formatRate(rate) : rate}` : '';
  return `${name}:${value}|${type}${sampling}`;
}

/** The optional fields of a line, by their prefixes. One without a value is left out. */
export function optionalFields(fields: Readonly<Record<string, unknown>>): string {
  return Object.entries(fields)
    .map(([prefix, value]) => (value ? `|${prefix}:${cleanField(String(value))}` : ''))
    .join('');
}
