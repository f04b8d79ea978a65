import { everywhere } from '../core/input/patterns.js';
import { toText } from '../core/input/text.js';
import { aPattern, aString, checkOptions, listOf } from '../core/settings/options.js';

/** What `sanitizeText` replaces, and with what. A string is taken as the source of a regular expression. */
export interface SanitizeTextOptions {
  /** Default: quoted strings and numbers. */
  patterns?: readonly (string | RegExp)[];
  /** Taken literally. Default `'?'`. */
  placeholder?: string;
  /** A match that lies wholly inside a match of one of these is kept. */
  preserve?: readonly (string | RegExp)[];
}

/** A quote inside a word is an apostrophe. One that is never closed runs to the end. */
const DEFAULT_PATTERNS = [/(?:(?<!\w)(')|(")).*?(?:(?<!\\)\1\2(?!\w)|$)|\b\d[\w.]*/s];

/** Pieces of the result that are joined at a time. A sum of millions of small strings is many times their size. */
const PIECES_PER_JOIN = 4096;

interface Range {
  readonly start: number;
  readonly end: number;
}

/** Returns a function that gives the patterns' next match that is not empty, by its start. It holds one for each. */
function rangesOf(text: string, patterns: readonly (string | RegExp)[]): () => Range | undefined {
  const searches = patterns.map((pattern) => text.matchAll(everywhere(pattern)));
  const advance = (search: Iterator<RegExpExecArray, undefined>): Range | undefined => {
    for (let match = search.next().value; match; match = search.next().value)
      if (match[0] !== '') return { start: match.index, end: match.index + match[0].length };
    return undefined;
  };
  const heads = searches.map(advance);
  return () => {
    let first = 0;
    for (let at = 1; at < heads.length; at++)
      if ((heads[at]?.start ?? Infinity) < (heads[first]?.start ?? Infinity)) first = at;
    const [range, search] = [heads[first], searches[first]];
    if (range && search) heads[first] = advance(search);
    return range;
  };
}

/** Replaces what the patterns match. Each sees the original text, and matches that overlap become one. */
export function sanitizeText(text: string, options: SanitizeTextOptions = {}): string {
  checkOptions('sanitizeText()', options, {
    patterns: listOf(aPattern),
    placeholder: aString,
    preserve: listOf(aPattern),
  });
  const { patterns = DEFAULT_PATTERNS, placeholder = '?', preserve = [] } = options;
  const source = toText(text);
  const [nextMatch, nextKept] = [rangesOf(source, patterns), rangesOf(source, preserve)];
  let kept = nextKept();
  let keptUntil = 0;
  const pieces: string[] = [];
  let result = '';
  let copied = 0;
  for (let match = nextMatch(); match; match = nextMatch()) {
    const { start, end } = match;
    for (; kept && kept.start <= start; kept = nextKept()) keptUntil = Math.max(keptUntil, kept.end);
    if (end <= keptUntil) continue;
    if (start >= copied) pieces.push(source.slice(copied, start), placeholder);
    if (pieces.length >= PIECES_PER_JOIN) result += pieces.splice(0).join('');
    copied = Math.max(copied, end);
  }
  // Joined, the end is a copy, and does not keep alive what was taken out.
  return result + [...pieces, source.slice(copied)].join('');
}
