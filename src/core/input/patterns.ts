// Matches text against the patterns that options give.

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

/** Whether `text` equals a string or matches an expression. Unlike `test`, keeps no state in a `/g` one. */
export function matches(pattern: string | RegExp, text: string): boolean {
  return typeof pattern === 'string' ? pattern === text : text.search(pattern) >= 0;
}

/** A copy of `pattern` that finds every match. A string is taken as the source of an expression. */
export function everywhere(pattern: string | RegExp): RegExp {
  if (typeof pattern === 'string') return new RegExp(pattern, 'g');
  return new RegExp(pattern.source, `${pattern.flags.replace(/[gy]/g, '')}g`);
}
