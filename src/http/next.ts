const SWITCH = 'NEXT_OTEL_FETCH_DISABLED';

/**
 * Next.js names its span of a `fetch` by the whole address, secrets and all, and makes one for a cached answer
 * too, which Tercet never sees and so cannot mask. This is its own switch for them. Returns what puts it back.
 */
export function leaveFetchToUs(): () => void {
  if (!process.env.NEXT_RUNTIME || process.env[SWITCH] !== undefined) return () => {};
  process.env[SWITCH] = '1';
  return () => delete process.env[SWITCH];
}
