import { shorten, TRUNCATED } from './cutting.js';

// C0 and C1 controls, line separators, and the marks that reorder the text around them.
const UNPRINTABLE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

const SHORT_ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Characters escaped at a time. `replace` lists all of its matches first, at many times their size. */
const CHUNK_LENGTH = 16 * 1024;

/** Makes text safe for one line of a terminal. Inside a JSON string, the escapes are JSON's own. */
export function escapeControls(text: string): string {
  let escaped = '';
  for (let at = 0; at < text.length; at += CHUNK_LENGTH)
    escaped += escapeChunk(text.slice(at, at + CHUNK_LENGTH));
  return escaped;
}

function escapeChunk(text: string): string {
  return text.replace(
    UNPRINTABLE,
    (character) => SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** `String(value)` for values that may refuse to be one. */
export function toText(value: unknown): string {
  if (typeof value === 'string') return value;
  // Writing out a very large number takes more than linear time.
  if (typeof value === 'bigint' && BigInt.asIntN(16_384, value) !== value) return TRUNCATED;
  try {
    return isPlainArray(value) ? joinItems(value) : String(value);
  } catch {
    return '[Unreadable]';
  }
}

/** Characters in the text of an array. One whose rows are shared has a text far larger than itself. */
const MAX_JOINED_LENGTH = 64 * 1024;

function isPlainArray(value: unknown): value is unknown[] {
  return Array.isArray(value) && value.toString === Array.prototype.toString;
}

function joinItems(array: unknown[]): string {
  let text = '';
  let steps = 0;
  const ancestors = new Set<unknown>();
  const add = (items: unknown[]): void => {
    ancestors.add(items);
    for (
      let at = 0;
      at < items.length && text.length <= MAX_JOINED_LENGTH && ++steps <= MAX_JOINED_LENGTH;
      at++
    ) {
      const item = items[at];
      if (at > 0) text += ',';
      if (!isPlainArray(item)) text += String(item ?? '').slice(0, MAX_JOINED_LENGTH + 1);
      else if (!ancestors.has(item)) add(item);
    }
    ancestors.delete(items);
  };
  add(array);
  return shorten(steps > MAX_JOINED_LENGTH ? text + TRUNCATED : text, MAX_JOINED_LENGTH);
}

/** The message of anything that can be thrown. */
export function messageOf(error: unknown): string {
  try {
    const message = (error as { message?: unknown } | null | undefined)?.message;
    return typeof message === 'string' && message !== '' ? message : toText(error);
  } catch {
    return '[Unreadable]';
  }
}

/** A slice of a string keeps all of that string alive. A property name is a copy, and compares by address. */
export function detach(text: string): string {
  // A name such as "200" would come back as a fresh string, slow to compare. V8 makes no slice this short.
  if (/^\d{1,10}$/.test(text)) return text;
  const holder: Record<string, true> = Object.create(null);
  holder[text] = true;
  return Object.keys(holder)[0] as string;
}

/** Stands where a secret was. The semantic conventions fix the spelling. */
export const REDACTED = 'REDACTED';

/** Decodes percent escapes without ever throwing: bad UTF-8 becomes U+FFFD, and a stray `%` stays. */
export function percentDecode(text: string): string {
  if (!text.includes('%')) return text;
  return text.replace(/(?:%[0-9a-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());
}

/** A host without the brackets that an IPv6 address has in a URL. */
export function bareHost(host: string): string {
  return host.replace(/^\[|\]$/g, '');
}

/** Splits `name:port`. An IPv6 address loses its brackets, and without them has no port. */
export function splitHost(host: string): [name: string | undefined, port: number | undefined] {
  const bracket = host.startsWith('[') ? host.indexOf(']') : -1;
  const colon = host.indexOf(':', bracket + 1);
  const hasPort = colon >= 0 && host.indexOf(':', colon + 1) < 0;
  const name = bracket > 0 ? host.slice(1, bracket) : hasPort ? host.slice(0, colon) : host;
  return [name || undefined, (hasPort && Number(host.slice(colon + 1))) || undefined];
}
