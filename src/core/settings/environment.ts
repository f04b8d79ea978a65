// Reads variables as people really write them. A bad value gets one warning and counts as unset.
import { report } from '../diagnostics.js';
import type { Signal } from '../export/exporter.js';
import { MAX_DELAY_MS } from './options.js';

/** The value last warned about, by variable. */
const warned = new Map<string, string | undefined>();

/** The keys of `process.env` that begin with white space, by the name that was meant. Found on first use. */
let marked: Map<string, string> | undefined;

/**
 * Node's reader of `.env` files takes a byte-order mark, or a line of spaces, for the start of the next name, and
 * with it any comment or `export` before that name.
 */
function rawValue(name: string): string | undefined {
  marked ??= new Map(
    Object.keys(process.env)
      .filter((key) => /^\s/.test(key))
      .map((key) => [/(?:^|\n)\s*(?:export\s+)?(\w+)$/.exec(key)?.[1] ?? key, key]),
  );
  const key = marked.get(name);
  return process.env[name] ?? (key && process.env[key]);
}

/** Warns about a variable, once for each value. `problem` must not quote a value that may be a secret. */
export function rejectVariable(name: string, problem: string): undefined {
  const value = rawValue(name);
  if (!warned.has(name) || warned.get(name) !== value) report(name, `${name} ${problem}`);
  warned.set(name, value);
  return undefined;
}

/** Lets the next `start()` read and warn afresh. */
export function forgetVariableWarnings(): void {
  warned.clear();
  marked = undefined;
}

/** Removes surrounding white space (a CR and a byte-order mark included) and one pair of quotes. */
function unwrap(text: string): string {
  const trimmed = text.trim();
  return /^(["'])((?:(?!\1).)*)\1$/s.exec(trimmed)?.[2]?.trim() ?? trimmed;
}

export function readString(name: string): string | undefined {
  return unwrap(rawValue(name) ?? '') || undefined;
}

/** Puts a signal's word, as variables spell it, in place of the `*` in `pattern`. */
export function variableName(pattern: string, signal: Signal): string {
  return pattern.replace('*', signal === 'spans' ? 'TRACES' : signal.toUpperCase());
}

/** `name`, if that variable is set and reading it has found no fault. */
export function accepted(name: string): string | undefined {
  return readString(name) !== undefined && warned.get(name) !== rawValue(name) ? name : undefined;
}

/** The first of `names` that is set. */
export function firstSet(...names: string[]): string | undefined {
  return names.find((name) => readString(name) !== undefined);
}

export function readChoice<T extends string>(name: string, choices: readonly T[]): T | undefined {
  const text = readString(name);
  if (text === undefined) return undefined;
  const choice = choices.find((candidate) => candidate === text.toLowerCase());
  return choice ?? rejectVariable(name, `is ignored: "${text}" is not one of ${choices.join(', ')}`);
}

export function readBoolean(name: string): boolean | undefined {
  const choice = readChoice(name, ['true', 'false']);
  return choice === undefined ? undefined : choice === 'true';
}

function readNumeric(
  name: string,
  shape: RegExp,
  what: string,
  min: number,
  max: number,
): number | undefined {
  const text = readString(name);
  if (text === undefined) return undefined;
  const value = Number(text);
  if (shape.test(text) && value >= min && value <= max) return value;
  return rejectVariable(name, `is ignored: "${text}" is not ${what} from ${min} to ${max}`);
}

export function readInteger(name: string, min = 0, max = MAX_DELAY_MS): number | undefined {
  return readNumeric(name, /^\+?\d+$/, 'a whole number', min, max);
}

export function readRatio(name: string): number | undefined {
  return readNumeric(name, /^[\d.e+-]+$/i, 'a number', 0, 1);
}

/** Milliseconds, where 0 means no limit. */
export function readTimeout(name: string): number | undefined {
  const value = readInteger(name);
  return value === 0 ? MAX_DELAY_MS : value;
}

export function readList(name: string): string[] | undefined {
  return readString(name)?.split(',').map(unwrap).filter(Boolean);
}

/** A list of choices without repeats. Unknown entries are left out; a list with none left is unset. */
export function readChoices<T extends string>(name: string, choices: readonly T[]): T[] | undefined {
  const entries = [...new Set(readList(name)?.map((entry) => entry.toLowerCase()))];
  const known = entries.filter((entry): entry is T => choices.includes(entry as T));
  const unknown = entries.filter((entry) => !choices.includes(entry as T));
  if (unknown.length > 0) {
    rejectVariable(
      name,
      `has unsupported entries, which are ignored: ${unknown.join(', ')}; use ${choices.join(', ')}`,
    );
  }
  return known.length > 0 ? known : undefined;
}

/** `key=value,key=value`, percent-decoded. One bad entry voids the variable, as the specification asks. */
export function readPairs(name: string): Record<string, string> | undefined {
  const entries = readList(name);
  if (!entries) return undefined;
  const pairs: [string, string][] = [];
  for (const [index, entry] of entries.entries()) {
    const equals = entry.indexOf('=');
    const key = unwrap(entry.slice(0, Math.max(equals, 0)));
    if (!key) return rejectVariable(name, `is ignored: entry ${index + 1} is not of the form key=value`);
    try {
      pairs.push([decodeURIComponent(key), decodeURIComponent(unwrap(entry.slice(equals + 1)))]);
    } catch {
      return rejectVariable(name, `is ignored: entry ${index + 1} has a bad percent escape; write % as %25`);
    }
  }
  return Object.fromEntries(pairs);
}
