// DogStatsD has no escapes, so whatever could end a field or a line is replaced.

import { toText, truncate } from '../../src/core/input/text.js';
import type { AttributeValue } from '../../src/core/records/records.js';
import { valueToText } from '../../src/core/records/values.js';

/** Datadog's limit for a name and for a tag. */
const MAX_LENGTH = 200;

export type MetricType = 'c' | 'g' | 'h' | 'd' | 'ms' | 's';

export function cleanName(name: string): string {
  return name
    .replace(/[^\w.]/g, '_')
    .replace(/^(?![a-z])/i, 'm')
    .slice(0, MAX_LENGTH);
}

function cleanTag(tag: string): string {
  return truncate(tag, MAX_LENGTH).replace(/[|,#\p{Cc}\u2028\u2029]/gu, '_');
}

/** A set's member. A colon there would start another value. */
export function cleanMember(member: string): string {
  return cleanTag(member).replaceAll(':', '_') || '_';
}

export function toTags(
  tags: readonly string[] | Readonly<Record<string, AttributeValue | undefined>> = [],
): string[] {
  if (Array.isArray(tags)) return tags.map((tag) => cleanTag(toText(tag))).filter(Boolean);
  return Object.entries(tags).flatMap(([key, value]) =>
    value === undefined ? [] : cleanTag(`${key.replaceAll(':', '_')}:${valueToText(value)}`),
  );
}

/** Without an exponent, which not every server reads in a rate. */
function formatRate(rate: number): string {
  return rate.toFixed(20).replace(/0+$/, '');
}

export function formatLine(
  name: string,
  value: number | string,
  type: MetricType,
  tags: readonly string[],
  rate = 1,
): string {
  const sampling = rate < 1 ? `|@${rate < 1e-6 ? formatRate(rate) : rate}` : '';
  return `${name}:${value}|${type}${sampling}${tags.length > 0 ? `|#${tags.join(',')}` : ''}`;
}
