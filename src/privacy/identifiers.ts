const UUID = /[\da-f]{8}([-_])(?:[\da-f]{4}\1){3}[\da-f]{12}/gi;
/** A ULID or a CUID. Words have their digits in one or two places. */
const LONG_WORD = /[\da-z]{20,}/gi;
const HEX = /[\da-f]{8,}/gi;
const DIGITS = /\d{5,}/g;

/** `name` with `?` for each part that a program has generated: a UUID, or a long run of hex or of digits. */
export function foldGenerated(name: string): string {
  if (!/\d/.test(name)) return name;
  return name
    .replace(UUID, '?')
    .replace(LONG_WORD, (word) =>
      /[g-z][^g-z]*(?:[g-z][^g-z]*){7}/i.test(word) && word.split(/\d+/).length > 3 ? '?' : word,
    )
    .replace(HEX, (run) => (/\d/.test(run) ? '?' : run))
    .replace(DIGITS, '?');
}
