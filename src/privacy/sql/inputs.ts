import { types } from 'node:util';
import { readSafely } from '../../core/input/inspect.js';
import { toText } from '../../core/input/text.js';
import { parseDocument, toAttributeValue } from '../../core/records/values.js';
import { dialectNamed, type SqlDialect } from './dialects.js';
import { BLOCK_COMMENT, END, Lexer, LINE_COMMENT, LITERAL, UNSURE } from './lexer.js';
import { Outline } from './outline.js';

/** What a statement was given: its literals and its bound values. */
export interface Inputs {
  readonly statement: string;
  readonly dialect?: SqlDialect;
  readonly values?: unknown;
  /** The statement is a command, such as `SET key value`, in which every word but the first is a value. */
  readonly isCommand?: boolean;
}

/** Characters of a message that are kept, and so of a value that can show in one. */
export const MAX_MESSAGE_LENGTH = 2000;
/** Characters of JSON that are parsed, for the values inside. */
const MAX_PARSED = 1024 * 1024;
const MAX_DEPTH = 64;
/** A longer array is read by its keys, since it may be all holes. */
const MAX_DENSE_LENGTH = 2 ** 24;

const SHORT_ESCAPES: Readonly<Record<string, string>> = {
  n: '\n',
  r: '\r',
  t: '\t',
  b: '\b',
  0: '\0',
  Z: '\x1a',
};

/** Tells `visit` each form in which an input could show in a message. It keeps none, since there may be millions. */
export class InputTexts {
  private readonly seen = new Set<object>();
  private parsed = 0;

  constructor(private readonly visit: (text: string) => void) {}

  all({ statement, dialect, values, isCommand }: Inputs): void {
    this.value(values, 0);
    if (isCommand) {
      for (const [word] of statement.replace(/^\s*\w+/, '').matchAll(/\S+/g)) this.text(word, 0);
      this.document(statement, 0);
    }
    this.literals(statement, dialect, false);
  }

  private value(value: unknown, depth: number): void {
    if (typeof value === 'string') this.text(value, depth);
    else if (typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean')
      this.visit(toText(value));
    else if (typeof value === 'object' && value !== null && depth < MAX_DEPTH && !this.seen.has(value)) {
      this.seen.add(value);
      this.object(value, depth + 1);
    }
  }

  private object(value: object, depth: number): void {
    if (ArrayBuffer.isView(value))
      this.bytes(Buffer.from(value.buffer, value.byteOffset, Math.min(value.byteLength, MAX_MESSAGE_LENGTH)));
    else if (Array.isArray(value) && value.length <= MAX_DENSE_LENGTH)
      for (const item of value) this.value(item, depth);
    else if (types.isSet(value) || types.isMap(value))
      for (const item of value.values()) this.value(item, depth);
    else if (types.isDate(value)) for (const text of [value.toJSON() ?? '', String(value)]) this.visit(text);
    else if (typeof readSafely(value, 'toJSON') === 'function')
      this.value(toAttributeValue(value, MAX_MESSAGE_LENGTH), depth);
    else for (const key of Object.keys(value)) this.value(readSafely(value, key), depth);
  }

  private bytes(bytes: Buffer): void {
    const hex = bytes.toString('hex');
    for (const text of [bytes.toString(), hex, hex.toUpperCase()])
      this.visit(text.slice(0, MAX_MESSAGE_LENGTH));
  }

  private text(whole: string, depth: number): void {
    const text = whole.slice(0, MAX_MESSAGE_LENGTH);
    this.visit(text);
    // As JSON has it, and as the dialects do.
    if (/['"\\\n\r\t]/.test(text)) {
      const json = JSON.stringify(text).slice(1, -1);
      for (const form of [json, json.replaceAll("'", "\\'"), text.replaceAll("'", "''")]) this.visit(form);
    }
    this.document(whole, depth);
  }

  private document(text: string, depth: number): void {
    if (this.parsed + text.length > MAX_PARSED || !/^\s*[[{]/.test(text)) return;
    this.parsed += Math.max(text.length, 256);
    this.value(parseDocument(text), depth);
  }

  private literals(statement: string, name: SqlDialect | undefined, inBody: boolean): void {
    const dialect = dialectNamed('withClientSpan', name);
    const [lexer, outline] = [new Lexer(statement, dialect), new Outline(statement, dialect)];
    for (let kind = lexer.next(); kind !== END; kind = lexer.next()) {
      const { start, end } = lexer;
      if (kind === UNSURE) this.visit(statement.slice(start + 1, start + MAX_MESSAGE_LENGTH));
      if (kind === LINE_COMMENT || kind === BLOCK_COMMENT || outline.take(kind, start, end) !== LITERAL)
        continue;
      // The first string of a RAISE is the message itself, which its author wrote to be read.
      if (inBody && /\braise(\s+\w+)?\s+$/i.test(statement.slice(Math.max(0, start - 30), start))) continue;
      const token = statement.slice(start, end);
      const [opener = '', tag] = /^(?:\w*['"]|(\$[^$]*\$))/.exec(token) ?? [];
      const text = token.slice(opener.length, token.length - (tag?.length ?? Math.min(opener.length, 1)));
      this.text(text, 0);
      if (/^x'$/i.test(opener)) this.bytes(Buffer.from(text.slice(0, 2 * MAX_MESSAGE_LENGTH), 'hex'));
      else if (/['"\\]/.test(text)) this.unescaped(text.slice(0, 32 * MAX_MESSAGE_LENGTH));
      // A dollar-quoted string is often code, with literals of its own.
      if (tag && !inBody) this.literals(text, name, true);
    }
  }

  private unescaped(text: string): void {
    const plain = text.replaceAll("''", "'");
    this.text(plain, 0);
    if (text.includes('\\'))
      this.text(
        plain.replace(/\\(.)/gs, (_all, next: string) => SHORT_ESCAPES[next] ?? next),
        0,
      );
  }
}
