import { exceptionAttributes } from '../../core/exception.js';
import { messageOf } from '../../core/text.js';
import { toAttributeValue } from '../../core/values.js';
import { dialectNamed, type SqlDialect } from './dialects.js';
import { END, Lexer, LITERAL } from './lexer.js';

/** Values searched for in one message. With more than this, the whole message is masked. */
const MAX_VALUES = 1000;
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
  if (typeof value !== 'object') yield String(value);
  else if (value instanceof Uint8Array)
    yield* [Buffer.from(value).toString(), Buffer.from(value).toString('hex')];
  else for (const item of Object.values(value ?? {})) yield* leaves(item);
}

function* inputTexts({ statement, dialect, values }: Inputs): Generator<string> {
  yield* leaves(toAttributeValue(values, Infinity));
  const lexer = new Lexer(statement, dialectNamed('withClientSpan', dialect));
  for (let kind = lexer.next(); kind !== END; kind = lexer.next()) {
    if (kind !== LITERAL) continue;
    const literal = statement.slice(lexer.start, lexer.end);
    yield literal.replace(/^(\w*['"]|\$\w*\$)|(['"]|\$\w*\$)$/g, '').replaceAll("''", "'");
  }
}

/** From the first quote that opens no name to the last quote: a value may hold quotes itself. */
function maskQuoted(message: string): string {
  const blanked = message.replace(NAMED, (name) => ' '.repeat(name.length));
  const first = blanked.search(/(?<![a-z])['"«„“]/i);
  if (first < 0) return message;
  const last = blanked.search(/['"»“”][^'"»“”]*$/);
  return `${message.slice(0, first + 1)}?${last > first ? message.slice(last) : ''}`;
}

/** A server's message, without the values that it may have echoed from `inputs` or from a row. */
export function maskEchoes(message: string, inputs: Inputs): string {
  const texts = new Set<string>();
  for (const text of inputTexts(inputs)) {
    if (text.trim() !== '' && texts.add(text).size > MAX_VALUES) return '?';
  }
  let masked = message;
  for (const text of [...texts].sort((a, b) => b.length - a.length)) {
    if (!masked.includes(text)) continue;
    // A short value is masked only as a whole word, or 'e' would shred the message.
    const isWord = text.length < 4 && /^\w+$/.test(text);
    masked = masked.replaceAll(isWord ? new RegExp(`\\b${text}\\b`, 'g') : text, '?');
  }
  return maskQuoted(masked.slice(0, MAX_MESSAGE_LENGTH));
}

/** A database error as it may be recorded. Its stack keeps only the frames: the rest repeats the message. */
export function maskError(
  error: unknown,
  inputs: Inputs,
): { message: string; attributes: Record<string, string | undefined> } {
  const original = messageOf(error);
  const message = maskEchoes(original, inputs);
  const { 'exception.type': type, 'exception.stacktrace': stack } = exceptionAttributes(error);
  const frames = stack?.replace(original, '').match(/^ {4}at .*$/gm) ?? [];
  const stacktrace = stack && [`${type}: ${message}`, ...frames].join('\n');
  return {
    message,
    attributes: { 'exception.type': type, 'exception.message': message, 'exception.stacktrace': stacktrace },
  };
}
