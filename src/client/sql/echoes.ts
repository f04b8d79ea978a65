import { parseDocument, toAttributeValue } from '../../core/records/values.js';
import { dialectNamed, type SqlDialect } from './dialects.js';
import { END, Lexer, LITERAL } from './lexer.js';

const MAX_MESSAGE_LENGTH = 2000;

/** Quoted text after one of these words is the name of a thing in the schema. */
const NAMED =
  /\b(?:relation|column|constraint|table|index|view|sequence|schema|database|function|trigger|type|role|cursor|statement|savepoint|key) (["'`])[\w.$]+\1/gi;

/** What a statement was given: its literals and its bound values. */
export interface Inputs {
  readonly statement: string;
  readonly dialect?: SqlDialect;
  readonly values?: unknown;
}

function* leaves(value: unknown): Generator<string> {
  if (value instanceof Uint8Array) yield* [Buffer.from(value).toString(), Buffer.from(value).toString('hex')];
  else if (typeof value === 'object') for (const item of Object.values(value ?? {})) yield* leaves(item);
  else yield String(value);
  const document = typeof value === 'string' ? parseDocument(value) : undefined;
  if (document) yield* leaves(toAttributeValue(document, Infinity));
}

function* literals(statement: string, dialect: SqlDialect | undefined, inBody = false): Generator<string> {
  const lexer = new Lexer(statement, dialectNamed('withClientSpan', dialect));
  for (let kind = lexer.next(); kind !== END; kind = lexer.next()) {
    const { start, end } = lexer;
    // The first string of a RAISE is the message itself, which its author wrote to be read.
    if (
      kind !== LITERAL ||
      (inBody && /\braise(\s+\w+)?\s+$/i.test(statement.slice(Math.max(0, start - 30), start)))
    )
      continue;
    const text = statement.slice(start, end).replace(/^(\w*['"]|\$\w*\$)|(['"]|\$\w*\$)$/g, '');
    yield* leaves(text.replaceAll("''", "'"));
    // A dollar-quoted string is often code, with literals of its own.
    if (statement[start] === '$' && !inBody) yield* literals(text, dialect, true);
  }
}

/** Longest first. `undefined` if a value turns itself into text, so that what was sent cannot be known. */
function textsOf({ statement, dialect, values }: Inputs): string[] | undefined {
  if (Array.isArray(values) && values.some((value) => typeof value?.toPostgres === 'function'))
    return undefined;
  const texts = new Set([...leaves(toAttributeValue(values, Infinity)), ...literals(statement, dialect)]);
  return [...texts].filter((text) => text.trim() !== '').sort((a, b) => b.length - a.length);
}

/** From the first quote that opens no name to the last quote: a value may hold quotes itself. */
function maskQuoted(message: string): string {
  const blanked = message.replace(NAMED, (name) => ' '.repeat(name.length));
  const first = blanked.search(/(?<![a-z])['"«„“]/i);
  if (first < 0) return message;
  const last = blanked.search(/['"»“”][^'"»“”]*$/);
  return `${message.slice(0, first + 1)}?${last > first ? message.slice(last) : ''}`;
}

/** Makes a function that takes out of a server's message the values it may have echoed, from `inputs` or from a row. */
export function echoMask(inputs: Inputs): (message: string) => string {
  let known: { texts: string[] | undefined } | undefined;
  return (message) => {
    known ??= { texts: textsOf(inputs) };
    if (!known.texts) return '?';
    let masked = message;
    for (const text of known.texts) {
      if (!masked.includes(text)) continue;
      // A short value is masked only as a whole word, or 'e' would shred the message.
      const isWord = text.length < 4 && /^\w+$/.test(text);
      masked = masked.replaceAll(isWord ? new RegExp(`\\b${text}\\b`, 'g') : text, '?');
    }
    return maskQuoted(masked.slice(0, MAX_MESSAGE_LENGTH));
  };
}
