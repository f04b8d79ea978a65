// What is known of how servers word their errors: where they name a thing, and where they quote data.

/** Quoted text in these places is a name, or the server's own words. */
const NAMED = new RegExp(
  [
    /\b(?:relation|column|field|constraint|table|index|view|sequence|schema|database|function|trigger|type|role|cursor|statement|savepoint|key|extension|variable|parameter) (["'`])[\w.$]{1,200}\1/,
    /\bfor '[a-z|]{1,40}' command/,
    /\bin '(?:field list|[a-z/ ]{2,16} (?:clause|statement)|select|where|set|on|having|(?:order|group) by|insert into)'/,
    /\bnear ''(?= at line)/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'gi',
);

/** A number here is a place, even if a value happens to be the same. */
export const PLACES = /\bat (?:line|row|character|position) \d{1,6}\b/g;

/** The group is data, with or without quotes, and may be cut short: MySQL's, PostgreSQL's details, and Redis's. */
const DATA = [
  /\bDuplicate entry '(.*)' for key /ds,
  /\bnear '(.*)' at line \d/ds,
  /\)=\((.*)\)/ds,
  /\bFailing row contains \((.*)\)/ds,
  /\bwith args beginning with: (.*)/ds,
];

const OPENER = /(?<![a-z])['"«„“]|(?<=\b[benx])'/i;
const CLOSER = /['"»“”](?![a-z])/gi;
/** A quoted word or two, which ends where a word does. */
const SIMPLE = /(?<!\w)(['"])([^'"]{1,200})\1(?![\w'"])/g;

/** Sets `hidden` to 1 for what a server quotes. `isShown` tells text that is recorded anyway. */
export function markQuoted(
  message: string,
  isCut: boolean,
  isShown: (text: string) => boolean,
  hidden: Uint8Array,
): void {
  const blank = (text: string): string => ' '.repeat(text.length);
  let rest = message;
  for (const pattern of DATA) {
    const [start, end] = pattern.exec(rest)?.indices?.[1] ?? [0, 0];
    if (start === end) continue;
    if (!isShown(rest.slice(start, end))) hidden.fill(1, start, end);
    rest = rest.slice(0, start - 1) + blank(rest.slice(start - 1, end + 1)) + rest.slice(end + 1);
  }
  rest = rest
    .replace(NAMED, blank)
    .replace(SIMPLE, (pair, _quote, inside: string, at: number) =>
      isShown(inside) || !hidden.subarray(at + 1, at + pair.length - 1).includes(0) ? blank(pair) : pair,
    );
  // From the first quote that is left to the last: a value may hold quotes itself.
  const first = rest.search(OPENER);
  const last = [...rest.matchAll(CLOSER)].at(-1)?.index ?? -1;
  if (first >= 0) hidden.fill(1, first + 1, last > first && !isCut ? last : message.length);
}
