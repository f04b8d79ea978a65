import { inspect, types } from 'node:util';
import { matches } from '../core/input/patterns.js';
import { escapeControls } from '../core/input/text.js';
import type { RecordAttributes } from '../core/records/records.js';
import { toAttributeValue, toJson } from '../core/records/values.js';
import { assertionError } from './assertion-error.js';

/** A whole string, or a pattern to find in one. */
export type Text = string | RegExp;

const SHOWN_CANDIDATES = 5;

export function show(value: unknown): string {
  return escapeControls(
    inspect(value, { depth: 4, breakLength: Infinity, compact: true, maxStringLength: 200 }),
  );
}

/** As JSON with sorted keys, which also compares values from a test runner's other realm. */
function canonical(value: unknown): string {
  const sorted = (item: unknown): unknown => {
    if (typeof item !== 'object' || item === null || types.isUint8Array(item)) return item;
    if (Array.isArray(item)) return ['array', ...item.map(sorted)];
    return Object.entries(item)
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([key, inner]) => ({ [key]: sorted(inner) }));
  };
  return toJson([sorted(toAttributeValue(value, Infinity))]);
}

export function fits(expected: unknown, actual: unknown): boolean {
  if (types.isRegExp(expected)) return typeof actual === 'string' && matches(expected, actual);
  if (typeof expected !== 'object' || typeof actual !== 'object')
    return Object.is(expected, actual) || expected === actual;
  return canonical(expected) === canonical(actual);
}

/** How one captured thing differs from what was expected. No differences means a match. */
export class Comparison<T> {
  readonly differences: string[] = [];
  /** Lower is nearer. */
  distance = 0;

  constructor(
    readonly subject: T,
    readonly label: string,
  ) {}

  /** Compares the name. One that is merely misspelt is nearer than another, but further than any other difference. */
  name(what: string, expected: unknown, actual: unknown): this {
    if (expected === undefined || fits(expected, actual)) return this;
    return this.differ(`${what} is ${show(actual)}`, 1000 * (2 - likeness(String(expected), String(actual))));
  }

  field(what: string, expected: unknown, actual: unknown, weight = 1): this {
    return expected === undefined || fits(expected, actual)
      ? this
      : this.differ(`${what} is ${show(actual)}, not ${show(expected)}`, weight);
  }

  /** Each expected attribute must be there; others may be too. `undefined` expects an attribute to be absent. */
  attributes(
    expected: Record<string, unknown> | undefined,
    actual: RecordAttributes,
    noun = 'attribute',
  ): this {
    for (const [key, value] of Object.entries(expected ?? {})) {
      const found = Object.hasOwn(actual, key) ? actual[key] : undefined;
      if (!fits(value, found))
        this.differ(`${noun} ${key} is ${found === undefined ? 'missing' : show(found)}, not ${show(value)}`);
    }
    return this;
  }

  differ(difference: string, weight = 1): this {
    this.differences.push(difference);
    this.distance += weight;
    return this;
  }
}

/** The share of pairs of letters that two texts have in common. */
function likeness(first: string, second: string): number {
  const pairsOf = (text: string): Set<string> =>
    new Set(Array.from(text.slice(0, 200), (_, at) => text.slice(at, at + 2).toLowerCase()));
  const [ours, theirs] = [pairsOf(first), pairsOf(second)];
  return [...ours].filter((pair) => theirs.has(pair)).length / Math.max(1, ours.size, theirs.size);
}

function fail(expected: string, heading: string, lines: readonly string[]): never {
  const more = lines.length > SHOWN_CANDIDATES ? [`… and ${lines.length - SHOWN_CANDIDATES} more`] : [];
  const listed = [...lines.slice(0, SHOWN_CANDIDATES), ...more].map((line) => `\n  ${line}`).join('');
  throw assertionError(`Expected ${expected}\n${heading}${listed}`);
}

/** The first match. Without one, throws an error that lists the candidates, nearest first. */
export function requireMatch<T>(expected: string, candidates: readonly Comparison<T>[]): T {
  const ranked = candidates.toSorted((a, b) => a.distance - b.distance);
  if (ranked[0]?.distance === 0) return ranked[0].subject;
  const lines = ranked.map(
    ({ label, differences }) => `${label}${differences.map((text) => `\n      ${text}`).join('')}`,
  );
  return fail(expected, lines.length > 0 ? 'Captured, nearest first:' : 'None was captured.', lines);
}

export function requireNoMatch<T>(expected: string, candidates: readonly Comparison<T>[]): void {
  const found = candidates.filter(({ distance }) => distance === 0);
  if (found.length > 0)
    fail(
      expected,
      'Captured:',
      found.map(({ label }) => label),
    );
}
