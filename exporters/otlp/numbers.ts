/** Whether OTLP gets a number as an integer. Beyond 2^53 it is only an approximation, and -0 has no integer. */
export function isInteger(value: number): boolean {
  return Number.isSafeInteger(value) && !Object.is(value, -0);
}

/** A span's or a link's `flags`: the W3C flags, "remoteness is known", and "is remote". */
export function spanFlags(traceFlags: number, isRemote: boolean): number {
  return (traceFlags & 0xff) | 0x100 | (isRemote ? 0x200 : 0);
}

export const TEMPORALITY = { delta: 1, cumulative: 2 } as const;
