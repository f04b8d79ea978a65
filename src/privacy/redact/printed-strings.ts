// Reads a quoted string as JSON or `console.log` writes it. The latter folds a long one into a sum of its lines.

const FOLD = / \+\n\s*(?=["'`])/y;
/** What is written otherwise than it reads: an escape, or a fold with the quotes on both sides of it. */
const NOTATION = /\\(?:u[\dA-Fa-f]{4}|x[\dA-Fa-f]{2}|["'`\\/bfnrt])|["'`] \+\n\s*["'`]/g;
const CONTROLS: Readonly<Record<string, string>> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' };

export function isQuote(character: string): boolean {
  return character === '"' || character === "'" || character === '`';
}

/** Just past the closing quote of the string's last line, or `undefined` if its first line has none. */
export function endOfString(text: string, start: number): number | undefined {
  let end = endOfLine(text, start);
  while (end !== undefined) {
    FOLD.lastIndex = end;
    const next = FOLD.test(text) ? endOfLine(text, FOLD.lastIndex) : undefined;
    if (next === undefined) break;
    end = next;
  }
  return end;
}

function endOfLine(text: string, start: number): number | undefined {
  const quote = text[start];
  for (let at = start + 1; at < text.length && text[at] !== '\n'; at++) {
    if (text[at] === '\\') at++;
    else if (text[at] === quote) return at + 1;
  }
  return undefined;
}

function meaningOf(notation: string): string {
  if (notation[0] !== '\\') return '';
  const escaped = notation.slice(1);
  if (escaped.length > 1) return String.fromCharCode(Number.parseInt(escaped.slice(1), 16));
  return CONTROLS[escaped] ?? escaped;
}

/** The text that is `written` between a string's first and last quotes. */
export function readString(written: string): string {
  return written.includes('\\') || written.includes('\n') ? written.replace(NOTATION, meaningOf) : written;
}

/** Returns a function from an index in `readString(written)` to the one in `written`. It takes them in rising order. */
export function indexesIn(written: string): (index: number) => number {
  const notations = written.matchAll(NOTATION);
  let next = notations.next().value;
  let shift = 0;
  return (index) => {
    for (; next && next.index < index + shift; next = notations.next().value)
      shift += next[0].length - meaningOf(next[0]).length;
    return index + shift;
  };
}
