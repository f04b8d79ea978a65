import { toText } from '../../core/input/text.js';
import { dialectNamed, type SqlDialect } from './dialects.js';
import { END, Lexer, LITERAL, SYMBOL, UNSURE, WORD } from './lexer.js';

/** Which SQL a text is written in. */
export interface SqlOptions {
  /** Without one, double-quoted text is masked, and so is all that follows anything the dialects disagree on. */
  dialect?: SqlDialect;
}

const MAX_STATEMENT_LENGTH = 4096;

export function capStatement(text: string): string {
  return text.length <= MAX_STATEMENT_LENGTH
    ? text
    : `${text.slice(0, MAX_STATEMENT_LENGTH - 1).toWellFormed()}…`;
}

/**
 * Replaces every literal in SQL with `?` and drops the comments. Names and placeholders stay. Where the text
 * is unterminated or ambiguous, more is masked. Takes linear time, and returns at most 4,096 characters.
 */
export function sanitizeSql(sql: string, options?: SqlOptions): string {
  const text = typeof sql === 'string' ? sql : toText(sql);
  const lexer = new Lexer(text, dialectNamed('sanitizeSql', options?.dialect));
  let result = '';
  let copied = 0;
  /** The length of the result where the first quoted token begins. */
  let firstQuote = -1;
  // The lexer goes on past the cap, because only the end of the text can show that a quote was never closed.
  for (let kind = lexer.next(); kind !== END; kind = lexer.next()) {
    if (kind === SYMBOL) continue;
    const { start, end } = lexer;
    if (firstQuote < 0 && isQuote(text.charCodeAt(end - 1))) firstQuote = result.length + start - copied;
    if (kind === WORD) continue;
    if (result.length <= MAX_STATEMENT_LENGTH) {
      result += text.slice(copied, start);
      if (kind === LITERAL || kind === UNSURE) result += '?';
      // `a/**/b` is two words.
      else if (/\w\w/.test(text.charAt(start - 1) + text.charAt(end))) result += ' ';
    }
    copied = end;
  }
  if (lexer.unterminated && firstQuote >= 0 && firstQuote < result.length)
    return capStatement(`${result.slice(0, firstQuote)}?`);
  return capStatement(result + text.slice(copied));
}

function isQuote(code: number): boolean {
  return code === 0x27 || code === 0x22;
}
