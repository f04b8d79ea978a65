// Finds fields in text: in JSON, and in objects as `console.log` prints them. It reads the text and not the objects, so
// it also sees what a Map, a class or a custom `inspect` shows. Every character is passed a fixed number of times.
import { REDACTED } from '../../core/input/text.js';

/** Where a string or a bare key begins. Only a key follows `{` or `,`; a string may also be a value. */
const TOKEN = /(?<=^|[{[(,:>+]|\s)["'`]|(?=[\w$])(?<=[{,]\s{1,256})[\w$]+/g;
const SEPARATOR = /\s{0,256}(?::|=>)\s*/y;
/** What joins the lines of a long string that `console.log` has folded. */
const FOLD = / \+\n\s*/y;
/** An error is printed with its message unquoted, so a comma does not show where it ends. */
const ERROR = /\w{0,64}(?:Error|Exception)\b/y;

/** Strings within strings that are searched, as in `{ body: '{"password":"x"}' }`. */
const MAX_NESTING = 2;

/** Masks the value of each field in `text` whose key is secret. */
export function maskPrintedFields(text: string, isSecret: (key: string) => boolean, nesting = 0): string {
  let masked = '';
  let copied = 0;
  for (let at = 0; ; ) {
    TOKEN.lastIndex = at;
    const match = TOKEN.exec(text);
    if (match === null) return masked + text.slice(copied);
    const start = match.index;
    const quoted = isQuote(match[0]);
    const end = quoted ? endOfString(text, start) : start + match[0].length;
    at = end ?? start + 1;
    if (end === undefined) continue;
    const literal = text.slice(start, end);
    const decoded = match[0] === '"' ? decode(literal) : undefined;
    const word = decoded ?? (quoted ? literal.slice(1, -1) : literal);
    const value = after(SEPARATOR, text, end);
    if (value !== undefined && isSecret(word)) {
      const quote = match[0] === '"' ? '"' : "'";
      masked += text.slice(copied, value) + quote + REDACTED + quote;
      copied = at = endOfValue(text, value);
    } else if (quoted && nesting < MAX_NESTING && word.includes('{')) {
      const inner = maskPrintedFields(word, isSecret, nesting + 1);
      if (inner === word) continue;
      masked +=
        text.slice(copied, start + 1) + (decoded === undefined ? inner : JSON.stringify(inner).slice(1, -1));
      copied = end - 1;
    }
  }
}

function isQuote(character: string): boolean {
  return character === '"' || character === "'" || character === '`';
}

function after(pattern: RegExp, text: string, at: number): number | undefined {
  pattern.lastIndex = at;
  return pattern.test(text) ? pattern.lastIndex : undefined;
}

/** The text of a JSON string that has escapes. It is checked first, since a throw for each would be slow. */
function decode(literal: string): string | undefined {
  if (!literal.includes('\\') || /\p{Cc}/u.test(literal)) return undefined;
  for (const [, known] of literal.matchAll(/\\(["\\/bfnrt]|u[\dA-Fa-f]{4})?/g)) if (!known) return undefined;
  return JSON.parse(literal);
}

/** Just past the closing quote, if there is one on this line. */
function endOfString(text: string, start: number): number | undefined {
  const quote = text[start];
  for (let at = start + 1; at < text.length && text[at] !== '\n'; at++) {
    if (text[at] === '\\') at++;
    else if (text[at] === quote) return at + 1;
  }
  return undefined;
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
      at = (after(FOLD, text, closed) ?? closed) - 1;
    } else if ('{[('.includes(character)) depth++;
    else if ('}])'.includes(character) && depth-- === 0) return end;
    else if (character === ',' && depth === 0 && endsAtComma) return end;
    if (character > ' ') end = at + 1;
  }
  return text.length;
}
