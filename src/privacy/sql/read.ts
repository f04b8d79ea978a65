import { copyText } from '../../core/input/cutting.js';
import type { Dialect } from './dialects.js';
import { BLOCK_COMMENT, END, Lexer, LINE_COMMENT, LITERAL, SYMBOL, UNSURE, WORD } from './lexer.js';
import { Outline } from './outline.js';

export const MAX_STATEMENT_LENGTH = 4096;

/** The result shares no memory with `text`. */
export function capStatement(text: string): string {
  return copyText(
    text.length <= MAX_STATEMENT_LENGTH ? text : `${text.slice(0, MAX_STATEMENT_LENGTH - 1).toWellFormed()}…`,
  );
}

/** What one pass over a statement finds. */
interface Reading {
  /** Without literals and comments, and capped. */
  readonly text: string;
  /** Of the whole statement. */
  readonly summary: string;
  /** Whether anything but short numbers was taken out of the text: a string, a comment or a long number. */
  readonly hasText: boolean;
}

export function readSql(sql: string, dialect: Dialect): Reading {
  const lexer = new Lexer(sql, dialect);
  const outline = new Outline(sql, dialect);
  let result = '';
  let copied = 0;
  let hasText = false;
  /** Where the first quoted token begins. */
  let firstQuote = -1;
  const upTo = (end: number): string => sql.slice(copied, Math.min(end, copied + MAX_STATEMENT_LENGTH + 1));
  // The lexer goes on past the cap: for the summary, and because only the end shows that a quote was never closed.
  for (let kind = lexer.next(); kind !== END; kind = lexer.next()) {
    const { start, end } = lexer;
    if (kind !== LINE_COMMENT && kind !== BLOCK_COMMENT) kind = outline.take(kind, start, end);
    if (kind === SYMBOL) continue;
    const quoted = isQuote(sql.charCodeAt(end - 1));
    if (firstQuote < 0 && quoted) firstQuote = start;
    if (kind === WORD) continue;
    hasText ||= quoted || kind !== LITERAL || end - start > 5;
    if (result.length <= MAX_STATEMENT_LENGTH) {
      result += upTo(start);
      if (kind === LITERAL || kind === UNSURE) result += '?';
      // `a/**/b` is two words.
      else if (/\w\w/.test(sql.charAt(start - 1) + sql.charAt(end))) result += ' ';
    }
    copied = end;
  }
  if (lexer.unterminated && firstQuote >= 0) {
    // Any quote may be the stray one, so only what precedes them all is known to be SQL.
    const { text, summary } = readSql(sql.slice(0, firstQuote), dialect);
    return { text: capStatement(`${text}?`), summary, hasText };
  }
  return { text: capStatement(result + upTo(sql.length)), summary: outline.finish(), hasText };
}

function isQuote(code: number): boolean {
  return code === 0x27 || code === 0x22;
}
