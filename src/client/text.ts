import { everywhere, toText } from '../core/input/text.js';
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

function rangesOf(text: string, patterns: readonly (string | RegExp)[]): [start: number, end: number][] {
  return patterns
    .flatMap((pattern) =>
      Array.from(text.matchAll(everywhere(pattern)), ({ index, 0: match }): [number, number] => [
        index,
        index + match.length,
      ]),
    )
    .filter(([start, end]) => end > start)
    .sort(([a], [b]) => a - b);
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
  const kept = rangesOf(source, preserve).reverse();
  let keptUntil = 0;
  let result = '';
  let copied = 0;
  for (const [start, end] of rangesOf(source, patterns)) {
    while ((kept.at(-1)?.[0] ?? Infinity) <= start) keptUntil = Math.max(keptUntil, kept.pop()?.[1] ?? 0);
    if (end <= keptUntil) continue;
    if (start >= copied) result += source.slice(copied, start) + placeholder;
    copied = Math.max(copied, end);
  }
  return result + source.slice(copied);
}
