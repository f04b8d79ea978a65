// Reads the line that a logger has finished, in linear time and bounded memory, however long it is.
import { copyText, TRUNCATED } from '../core/input/cutting.js';
import { setOwn } from '../core/records/copier.js';
import { isObject } from '../core/settings/options.js';
import type { TraceFields } from './trace-fields.js';

export type Fields = Record<string, unknown>;

/** Characters that are read in one piece: a whole line, or else each of its fields. */
export const MAX_LINE = 2 ** 20;
/** Of a longer line, this many characters and fields are read, and objects are entered this deep. */
const MAX_READ = 2 * MAX_LINE;
const MAX_FIELDS = 10_000;
const MAX_DEPTH = 3;

/** Cuts long text before the word that the limit falls in: half of a secret would match no pattern of `redact`. */
export function cutText(text: string, limit = MAX_LINE): string {
  if (text.length <= limit) return text;
  let end = limit;
  while (end > 0 && end > limit - 4096 && text.charCodeAt(end - 1) > 32) end--;
  return copyText(text.slice(0, end).toWellFormed() + TRUNCATED);
}

/** The fields of a line that is a JSON object. Of a long line, those named in `required` are read whatever precedes them. */
export function parseLine(line: string, required: () => readonly unknown[]): Fields | undefined {
  try {
    if (line.length > MAX_LINE) return new LongLine(line, required()).object(line.search(/\S/), 0);
    const fields = parseExactly(line);
    return isObject(fields) ? fields : undefined;
  } catch {
    // The parser's message would quote the line.
    return undefined;
  }
}

/** Whether `value` has a number that parsing may have rounded. A deeply nested value is assumed to have one. */
function hasLargeNumber(value: unknown, depth: number): boolean {
  if (typeof value === 'number') return Math.abs(value) > Number.MAX_SAFE_INTEGER;
  if (typeof value !== 'object' || value === null) return false;
  if (depth > 16) return true;
  // Only the line's own fields go through `for…in`, which an inner object with numbers as keys would slow for good.
  if (depth > 0 || Array.isArray(value))
    return Object.values(value).some((item) => hasLargeNumber(item, depth + 1));
  for (const key in value) if (hasLargeNumber((value as Fields)[key], depth + 1)) return true;
  return false;
}

/** A BigInt is written as a bare number, which `JSON.parse` would round. */
function parseExactly(json: string): unknown {
  const parsed: unknown = JSON.parse(json);
  if (!hasLargeNumber(parsed, 0)) return parsed;
  let found = false;
  const quoted = json.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|[-\d][\d.eE+-]*/g, (token) => {
    if (!/^-?\d+$/.test(token) || Number.isSafeInteger(Number(token))) return token;
    found = true;
    return `"${token}"`;
  });
  return found ? JSON.parse(quoted) : parsed;
}

/** Finds where each field ends before it parses any, so that what is left out is never built. */
class LongLine {
  private characters = MAX_READ;
  private fields = MAX_FIELDS;

  constructor(
    private readonly line: string,
    private readonly required: readonly unknown[],
  ) {}

  object(start: number, depth: number, inRequired = false): Fields {
    const { line } = this;
    if (line[start] !== '{') throw new SyntaxError('not an object');
    const fields: Fields = {};
    for (let at = start; line[at] !== '}'; ) {
      const colon = this.endOf(at + 1);
      if (line[colon] !== ':') throw new SyntaxError('not a field');
      const end = this.endOf(colon + 1);
      const key = colon - at > 1024 ? TRUNCATED : String(JSON.parse(line.slice(at + 1, colon)));
      const required =
        !Object.hasOwn(fields, key) &&
        (inRequired ? /^(type|message|stack)$/.test(key) : this.required.includes(key));
      if (required || this.fields-- > 0) setOwn(fields, key, this.value(colon + 1, end, depth, required));
      else fields[TRUNCATED] = true;
      at = end;
    }
    return fields;
  }

  private value(from: number, end: number, depth: number, required: boolean): unknown {
    const { line } = this;
    let start = from;
    while (line.charCodeAt(start) <= 32) start++;
    // A short field is always read, so that one long field does not cost the others.
    const room = required ? MAX_LINE / 2 : Math.max(256, Math.min(MAX_LINE, this.characters));
    const fits = end - start <= room;
    if (!fits && line[start] === '{' && depth < MAX_DEPTH)
      return this.object(start, depth + 1, required && depth === 0);
    if (!fits && line[start] !== '"') return TRUNCATED;
    this.characters -= Math.min(room, end - start);
    if (fits) return parseExactly(line.slice(start, end));
    let cut = start + 1;
    while (cut < start + room - 8) cut += line[cut] !== '\\' ? 1 : line[cut + 1] === 'u' ? 6 : 2;
    const text: string = JSON.parse(`${line.slice(start, cut)}"`);
    return cutText(text, text.length - 1);
  }

  /** The first `:`, `,` or closing bracket from `start` on that is in no string and no inner container. */
  private endOf(start: number): number {
    const { line } = this;
    let depth = 0;
    let inString = false;
    for (let at = start; at < line.length; at++) {
      const character = line[at];
      if (character === '"') inString = !inString;
      else if (inString) at += character === '\\' ? 1 : 0;
      else if (character === '{' || character === '[') depth++;
      else if (character === '}' || character === ']') {
        if (depth-- === 0) return at;
      } else if (depth === 0 && (character === ',' || character === ':')) return at;
    }
    throw new SyntaxError('not closed');
  }
}

export interface BridgeOptions {
  /** Whether lines become log records, or only gain the trace fields. */
  readonly exported: boolean;
  readonly fields: TraceFields;
}
