// Cuts text so that what is kept does not keep the rest alive.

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
