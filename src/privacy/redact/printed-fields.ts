// Finds fields in text: in JSON, and in objects as `console.log` prints them. It reads the text and not the objects, so
// it also sees what a Map, a class or a custom `inspect` shows. Every character is passed a fixed number of times.
import { REDACTED } from '../../core/input/text.js';
import { endOfString, indexesIn, isQuote, readString } from './printed-strings.js';

/** Where a string or a bare key begins. Only a key follows `{` or `,`; a string may also be a value. */
const TOKEN = /(?<=^|[{[(,:>+]|\s)["'`]|(?=[\w$])(?<=[{,]\s{1,256})[\w$]+/g;
const SEPARATOR = /\s{0,256}(?::|=>)\s*/y;
/** An error is printed with its message unquoted, so a comma does not show where it ends. */
const ERROR = /\w{0,64}(?:Error|Exception)\b/y;

/** Strings within strings that are searched, as in `{ body: '{"password":"x"}' }`. */
const MAX_NESTING = 2;
/** A string that may have fields in it: an object, or a part of some JSON. */
const MAY_HAVE_FIELDS = /[{"]/;

/** A secret value, and the quote, as it is written there, that its mask is to stand in. */
interface Secret {
  readonly start: number;
  readonly end: number;
  readonly quote: string;
}

/** Masks the value of each field in `text` whose key is secret. */
export function maskPrintedFields(text: string, isSecret: (key: string) => boolean): string {
  let masked = '';
  let copied = 0;
  for (const { start, end, quote } of findSecrets(text, isSecret, 0)) {
    masked += text.slice(copied, start) + quote + REDACTED + quote;
    copied = end;
  }
  return masked + text.slice(copied);
}

function findSecrets(text: string, isSecret: (key: string) => boolean, nesting: number): Secret[] {
  const secrets: Secret[] = [];
  for (let at = 0; ; ) {
    TOKEN.lastIndex = at;
    const match = TOKEN.exec(text);
    if (match === null) return secrets;
    const { 0: token, index: start } = match;
    const quoted = isQuote(token);
    const end = quoted ? endOfString(text, start) : start + token.length;
    at = end ?? start + 1;
    if (end === undefined) continue;
    const written = quoted ? text.slice(start + 1, end - 1) : token;
    const word = quoted ? readString(written) : token;
    const value = after(SEPARATOR, text, end);
    if (value !== undefined && isSecret(word)) {
      at = endOfValue(text, value);
      secrets.push({ start: value, end: at, quote: token === '"' ? '"' : "'" });
    } else if (quoted && nesting < MAX_NESTING && MAY_HAVE_FIELDS.test(word)) {
      let indexOf: ((index: number) => number) | undefined;
      for (const inner of findSecrets(word, isSecret, nesting + 1)) {
        indexOf ??= indexesIn(written);
        secrets.push({
          start: start + 1 + indexOf(inner.start),
          end: start + 1 + indexOf(inner.end),
          quote: token === '"' ? JSON.stringify(inner.quote).slice(1, -1) : inner.quote,
        });
      }
    }
  }
}

function after(pattern: RegExp, text: string, at: number): number | undefined {
  pattern.lastIndex = at;
  return pattern.test(text) ? pattern.lastIndex : undefined;
}

/** A value that never closes, as in a text that was cut, takes in all the rest. */
function endOfValue(text: string, start: number): number {
  const endsAtComma = after(ERROR, text, start) === undefined;
  let depth = 0;
  let end = start;
  for (let at = start; at < text.length; at++) {
    const character = text[at] as string;
    if (isQuote(character)) {
      const closed = endOfString(text, at);
      if (closed === undefined) return text.length;
      at = closed - 1;
    } else if ('{[('.includes(character)) depth++;
    else if ('}])'.includes(character) && depth-- === 0) return end;
    else if (character === ',' && depth === 0 && endsAtComma) return end;
    if (character > ' ') end = at + 1;
  }
  return text.length;
}
