import type { Dialect } from './dialects.js';
import { BEFORE_VALUE, keywordAt } from './keywords.js';

// The kinds of token.
export const END = 0;
/** A keyword, or a name in or out of quotes. */
export const WORD = 1;
export const LITERAL = 2;
export const LINE_COMMENT = 3;
export const BLOCK_COMMENT = 4;
/** One character of punctuation, or a numbered placeholder. */
export const SYMBOL = 5;
/** All the rest of the text, because it is unterminated or can be read in two ways. */
export const UNSURE = 6;

// The classes of character. Everything beyond ASCII is a letter.
const BLANK = 1;
const LETTER = 2;
const DIGIT = 3;
const DOLLAR = 4;
const CLASSES = Uint8Array.from({ length: 128 }, (_, code) => {
  const character = String.fromCharCode(code);
  return [/\s/, /[a-z_]/i, /\d/, /\$/].findIndex((shape) => shape.test(character)) + 1;
});

const BACKSLASH = 0x5c;
const QUOTE = 0x27;
const DASH = 0x2d;

/** CQL writes one without quotes. */
const UUID = /[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}/iy;

/** What makes a stretch of text matter to a dialect that does not take it as a comment or a name. */
const OPENS_SOMETHING = /['"`[$]|\/\*/;

/** Splits SQL into tokens in one pass. It knows just enough to tell what is a literal or a comment. */
export class Lexer {
  start = 0;
  end = 0;
  /** Set when a quote is never closed. Any earlier quote may then be the stray one. */
  unterminated = false;
  private brackets = 0;
  /** The token before, comments aside. */
  private lastKind = END;
  private lastStart = 0;
  private lastEnd = 0;
  /** PostgreSQL carries an `E'…'` string on into a string that follows it. */
  private escapesUntil = -1;

  constructor(
    private readonly text: string,
    private readonly dialect: Dialect,
  ) {}

  next(): number {
    let at = this.end;
    let kind = this.classAt(at);
    while (kind === BLANK) kind = this.classAt(++at);
    if (this.escapesUntil === this.end) this.escapesUntil = at;
    this.start = at;
    if (kind === LETTER) return this.word(at);
    if (at >= this.text.length) return this.token(END, at);
    return kind === DIGIT ? this.number(at) : this.punctuation(at);
  }

  private classAt(at: number): number {
    if (at >= this.text.length) return 0;
    const code = this.text.charCodeAt(at);
    return code < 128 ? (CLASSES[code] as number) : LETTER;
  }

  private token(kind: number, end: number): number {
    this.end = end;
    if (kind !== LINE_COMMENT && kind !== BLOCK_COMMENT) {
      this.lastKind = kind;
      this.lastStart = this.start;
      this.lastEnd = end;
    }
    return kind;
  }

  private startsUuid(at: number): boolean {
    if (at + 36 > this.text.length || this.text.charCodeAt(at + 8) !== DASH) return false;
    UUID.lastIndex = at;
    return UUID.test(this.text);
  }

  private unsure(): number {
    return this.token(UNSURE, this.text.length);
  }

  private word(start: number): number {
    const { text } = this;
    let at = start + 1;
    // Not through `classAt`: keeping the character that ends the word spares reading it twice.
    let after = 0;
    for (; at < text.length; at++) {
      after = text.charCodeAt(at);
      if (after < 128 && (CLASSES[after] as number) < LETTER) break;
    }
    const length = at - start;
    if (length === 8 && this.startsUuid(start)) return this.token(LITERAL, start + 36);
    const first = text.charCodeAt(start) | 0x20;
    if ((length === 4 && first === 0x74) || (length === 5 && first === 0x66)) {
      if (/^(true|false)$/i.test(text.slice(start, at))) return this.token(LITERAL, at);
    }
    return after === QUOTE ? this.prefixed(start, at) : this.token(WORD, at);
  }

  /** A word that ends at `at`, where a string begins. */
  private prefixed(start: number, at: number): number {
    const { text } = this;
    const prefix = text.slice(start, Math.min(at, start + 32)).toLowerCase();
    // Oracle's q'[…]' chooses its own delimiter.
    if (this.dialect.backslash === 'maybe' && /^n?q$/.test(prefix)) return this.unsure();
    if (prefix === 'e' && this.dialect.dollarQuotes === true) return this.escapeString(at);
    return /^([benx]|_\w+)$/.test(prefix)
      ? this.quoted(at, LITERAL, this.dialect.backslash)
      : this.token(WORD, at);
  }

  /** Takes in hex, exponents, `1_000` and whatever else clings to the digits. */
  private number(start: number): number {
    const { text } = this;
    if (this.startsUuid(start)) return this.token(LITERAL, start + 36);
    let at = start;
    for (; ; at++) {
      const kind = this.classAt(at);
      if (kind === DIGIT || kind === LETTER || text[at] === '.') continue;
      const signsExponent =
        (text[at] === '-' || text[at] === '+') && (text.charCodeAt(at - 1) | 0x20) === 0x65;
      if (!signsExponent || this.classAt(at + 1) !== DIGIT) return this.token(LITERAL, at);
    }
  }

  private startsNumber(at: number): boolean {
    return this.classAt(at) === DIGIT || (this.text[at] === '.' && this.classAt(at + 1) === DIGIT);
  }

  private punctuation(at: number): number {
    const { text, dialect } = this;
    switch (text[at]) {
      case "'":
        return at === this.escapesUntil ? this.escapeString(at) : this.quoted(at, LITERAL, dialect.backslash);
      case '"':
        return dialect.doubleQuotedString
          ? this.quoted(at, LITERAL, dialect.backslash)
          : this.quoted(at, WORD, false);
      case '`':
        return this.quoted(at, WORD, false);
      case '[':
        if (dialect.bracketNames === true) return this.quoted(at, WORD, false, ']');
        this.brackets++;
        break;
      case ']':
        this.brackets = Math.max(0, this.brackets - 1);
        break;
      case '-':
        if (text[at + 1] !== '-') return this.signed(at);
        return this.lineComment(
          at,
          this.classAt(at + 2) === BLANK || at + 2 === text.length || dialect.tightDashes,
        );
      case '+':
        return this.signed(at);
      case '.':
        if (this.startsNumber(at)) return this.number(at);
        break;
      case '#':
        return dialect.sigils ? this.sigil(at) : this.lineComment(at, dialect.hashComments);
      case '@':
        if (dialect.sigils) return this.sigil(at);
        break;
      case '/':
        if (text[at + 1] === '*') return this.blockComment(at);
        break;
      case '$':
        return this.dollar(at);
      case '?':
        return this.placeholder(at);
      case ':':
        // In `a[1:5]` the 5 is a literal.
        if (this.brackets === 0) return this.placeholder(at);
    }
    return this.token(SYMBOL, at + 1);
  }

  private signed(at: number): number {
    return this.startsNumber(at + 1) && !this.followsOperand()
      ? this.number(at + 1)
      : this.token(SYMBOL, at + 1);
  }

  /** In `balance-100` the sign is an operator. After a number it is masked, as the conventions' examples have it. */
  private followsOperand(): boolean {
    const { text, lastKind, lastStart, lastEnd } = this;
    if (lastKind === WORD) return !BEFORE_VALUE.has(keywordAt(text, lastStart, lastEnd));
    if (lastKind === LITERAL) return text.charCodeAt(lastEnd - 1) === QUOTE;
    return lastKind === SYMBOL && (lastEnd - lastStart > 1 || ')]?'.includes(text.charAt(lastStart)));
  }

  /** `#batch`, `##shared`, `@rows` and `@@version`. */
  private sigil(start: number): number {
    const at = this.text[start + 1] === this.text[start] ? start + 2 : start + 1;
    if (this.classAt(at) !== LETTER) return this.token(SYMBOL, start + 1);
    let end = at;
    while (this.classAt(end) >= LETTER) end++;
    return this.token(WORD, end);
  }

  /** `$1`, `?1` and `:1`. More than five digits, or a fraction, is no placeholder's number. */
  private placeholder(start: number): number {
    let at = start + 1;
    while (this.classAt(at) === DIGIT) at++;
    const plain = at - start <= 6 && this.classAt(at) !== LETTER && !this.startsNumber(at);
    return this.token(SYMBOL, plain ? at : start + 1);
  }

  private escapeString(at: number): number {
    const kind = this.quoted(at, LITERAL, true);
    this.escapesUntil = this.end;
    return kind;
  }

  /** A doubled closing character stands for itself. */
  private quoted(
    open: number,
    kind: number,
    backslash: Dialect['backslash'],
    closer = this.text[open] as string,
  ): number {
    const { text } = this;
    const cautious = this.dialect.bracketNames === 'maybe';
    for (let at = text.indexOf(closer, open + 1); at >= 0; at = text.indexOf(closer, at + 1)) {
      let slashes = 0;
      while (backslash && text.charCodeAt(at - 1 - slashes) === BACKSLASH) slashes++;
      if (slashes % 2 === 1) {
        if (backslash === 'maybe') return this.unsure();
      } else if (text[at + 1] === closer) {
        at++;
      } else {
        // `'O'Brien'`: a string that runs into a word was probably never escaped.
        if (kind === LITERAL && this.classAt(at + 1) >= LETTER) return this.unsure();
        // `[it's]` is a name in SQL Server, where the quote opens nothing.
        if (cautious && this.brackets > 0 && text.slice(open, at).includes(']')) return this.unsure();
        return this.token(kind, at + 1);
      }
    }
    this.unterminated = true;
    return this.unsure();
  }

  private dollar(start: number): number {
    const { text, dialect } = this;
    if (this.classAt(start + 1) === DIGIT)
      return dialect.money ? this.number(start + 1) : this.placeholder(start);
    let at = start + 1;
    while (this.classAt(at) === LETTER || this.classAt(at) === DIGIT) at++;
    if (!dialect.dollarQuotes || this.classAt(at) !== DOLLAR) return this.token(SYMBOL, start + 1);
    const tag = text.slice(start, at + 1);
    const close = text.indexOf(tag, at + 1);
    if (close < 0) return this.unsure();
    // Elsewhere `$a$` is a name, and a quote after it opens a string.
    if (dialect.dollarQuotes === 'maybe' && /['"]/.test(text.slice(at, close))) return this.unsure();
    return this.token(LITERAL, close + tag.length);
  }

  private lineComment(start: number, rule: Dialect['hashComments']): number {
    const { text } = this;
    if (!rule) return this.token(SYMBOL, start + 1);
    let end = text.indexOf('\n', start);
    if (end < 0) end = text.length;
    else if (text[end - 1] === '\r') end--;
    const comment = text.slice(start, end);
    // A carriage return alone ends a comment for PostgreSQL, and not for the others.
    if (comment.includes('\r') || (rule === 'maybe' && OPENS_SOMETHING.test(comment))) return this.unsure();
    if (this.escapesUntil === start) this.escapesUntil = end;
    return this.token(LINE_COMMENT, end);
  }

  private blockComment(start: number): number {
    const { text, dialect } = this;
    // MySQL runs the text of `/*! … */`, so a string in there can hold what looks like the end.
    const executable = dialect.hashComments && /^M?!/.test(text.slice(start + 2, start + 4));
    let depth = 1;
    for (let at = start + 2; at < text.length; at++) {
      const character = text[at];
      if (character === '*' && text[at + 1] === '/') {
        if (--depth === 0) return this.token(BLOCK_COMMENT, at + 2);
        at++;
      } else if (character === '/' && text[at + 1] === '*' && dialect.nestedComments) {
        if (dialect.nestedComments === 'maybe') break;
        depth++;
        at++;
      } else if (executable && (character === "'" || character === '"')) {
        break;
      }
    }
    return this.unsure();
  }
}
