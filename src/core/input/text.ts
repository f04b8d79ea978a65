// C0 and C1 controls, line separators, and the marks that reorder the text around them.
const UNPRINTABLE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

const SHORT_ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Makes text safe for one line of a terminal. Inside a JSON string, the escapes are JSON's own. */
export function escapeControls(text: string): string {
  return text.replace(
    UNPRINTABLE,
    (character) => SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** Keeps the first `limit` code points. */
export function truncate(text: string, limit: number): string {
  if (text.length <= limit) return text;
  let end = 0;
  for (let kept = 0; kept < limit && end < text.length; kept++) {
    end += (text.codePointAt(end) as number) > 0xffff ? 2 : 1;
  }
  return copyText(text.slice(0, end));
}

/** The same text in memory of its own. A slice, or a sum of slices, keeps alive all of what it was taken from. */
export function copyText(text: string): string {
  // To slice a sum, V8 first writes it out as one new string.
  return ` ${text}`.slice(1);
}

/** Ends what has been cut to one of the fixed limits. */
export const TRUNCATED = '[Truncated]';

/** Cuts `text` to `limit` UTF-16 units with the mark, between two words if it can: half of a secret matches no pattern. */
export function shorten(text: string, limit: number): string {
  if (text.length <= limit) return text;
  const end = Math.max(0, limit - TRUNCATED.length);
  const earliest = Math.max(end - 256, end >> 1);
  let gap = end;
  while (gap > earliest && text.charCodeAt(gap) > 0x20) gap--;
  return copyText(text.slice(0, gap > earliest ? gap : end).toWellFormed() + TRUNCATED);
}

/** `String(value)` for values that may refuse to be one. */
export function toText(value: unknown): string {
  try {
    return String(value);
  } catch {
    return '[Unreadable]';
  }
}

/** The message of anything that can be thrown. */
export function messageOf(error: unknown): string {
  try {
    const message = (error as { message?: unknown } | null | undefined)?.message;
    return typeof message === 'string' && message !== '' ? message : toText(error);
  } catch {
    return '[Unreadable]';
  }
}

/**
 * A test for a pattern in which `*` stands for any text and `?` for one character. Letter case is ignored.
 * It is no regular expression, which a path full of slashes could keep backtracking for seconds.
 */
export function wildcard(glob: string): (text: string) => boolean {
  const pattern = glob.toLowerCase();
  return (given) => {
    const text = given.toLowerCase();
    let at = 0;
    // Only the latest star is ever gone back to: where it is, and where in the text it began to match.
    let star = -1;
    let starFrom = 0;
    for (let index = 0; index < text.length; ) {
      if (pattern[at] === '*') [star, starFrom] = [at++, index];
      else if (pattern[at] === '?' || pattern[at] === text[index]) [at, index] = [at + 1, index + 1];
      else if (star >= 0) [at, index] = [star + 1, ++starFrom];
      else return false;
    }
    while (pattern[at] === '*') at++;
    return at === pattern.length;
  };
}

/** A slice of a string keeps all of that string alive. A property name is a copy, and compares by address. */
export function detach(text: string): string {
  // A name such as "200" would come back as a fresh string, slow to compare. V8 makes no slice this short.
  if (/^\d{1,10}$/.test(text)) return text;
  const holder: Record<string, true> = Object.create(null);
  holder[text] = true;
  return Object.keys(holder)[0] as string;
}

/** Whether `text` equals a string or matches an expression. Unlike `test`, keeps no state in a `/g` one. */
export function matches(pattern: string | RegExp, text: string): boolean {
  return typeof pattern === 'string' ? pattern === text : text.search(pattern) >= 0;
}

/** A copy of `pattern` that finds every match. A string is taken as the source of an expression. */
export function everywhere(pattern: string | RegExp): RegExp {
  if (typeof pattern === 'string') return new RegExp(pattern, 'g');
  return new RegExp(pattern.source, `${pattern.flags.replace(/[gy]/g, '')}g`);
}

/** Stands where a secret was. The semantic conventions fix the spelling. */
export const REDACTED = 'REDACTED';

/** Decodes percent escapes without ever throwing: bad UTF-8 becomes U+FFFD, and a stray `%` stays. */
export function percentDecode(text: string): string {
  return text.replace(/(?:%[0-9a-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());
}
