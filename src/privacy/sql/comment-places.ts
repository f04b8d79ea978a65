import { dialectNamed, type SqlDialect } from './dialects.js';
import { BLOCK_COMMENT, END, Lexer, LINE_COMMENT, SYMBOL, UNSURE } from './lexer.js';

/** The offsets in a statement at which a comment changes nothing. */
interface CommentPlaces {
  /** The start, or the end of a hint that has to be the first comment. */
  readonly first: number;
  /** After the last token or block comment, so after any hint, and before a final semicolon or line comment. */
  readonly last: number | undefined;
}

/** `undefined` for text that is empty, cannot be read with certainty, or has a trace comment already. */
export function commentPlaces(text: string, dialect: SqlDialect | undefined): CommentPlaces | undefined {
  const lexer = new Lexer(text, dialectNamed('injectTraceComment', dialect));
  // pg_hint_plan reads only the first block comment, even one that follows a keyword.
  const hintMayFollow = dialect === undefined || dialect === 'postgresql';
  let first: number | undefined;
  let last: number | undefined;
  let terminated = false;
  for (let kind = lexer.next(); kind !== END; kind = lexer.next()) {
    const { start, end } = lexer;
    const isComment = kind === BLOCK_COMMENT || kind === LINE_COMMENT;
    if (kind === UNSURE || (isComment && text.slice(start, end).includes('traceparent='))) return undefined;
    if (kind === BLOCK_COMMENT)
      first ??= text[start + 2] === '+' && (last === undefined || hintMayFollow) ? end : 0;
    if (!isComment) terminated = kind === SYMBOL && text[start] === ';';
    if (!terminated && kind !== LINE_COMMENT) last = end;
  }
  if (last === undefined) return undefined;
  // With no dialect given, this `#` may be the middle of an operator.
  return { first: first ?? 0, last: text[last] === '#' && !dialect ? undefined : last };
}
