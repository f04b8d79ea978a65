/** The nanoseconds past the whole millisecond. Both encodings round alike, so they decode alike. */
export function extraNanoseconds(milliseconds: number): number {
  return ((milliseconds - Math.floor(milliseconds)) * 1e6 + 0.5) | 0;
}

export function toNanosecondText(milliseconds: number): string {
  return String(BigInt(Math.floor(milliseconds)) * 1_000_000n + BigInt(extraNanoseconds(milliseconds)));
}
