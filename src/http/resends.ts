// Every client follows a redirect, or retries, by making a new request. A request counts as a resend if it goes to
// where the same caller's last one was redirected, or repeats one that has failed.

import type { Context } from '@opentelemetry/api';
import { spanIn } from '../core/context/storage.js';

/** A caller that comes back later than this is making a new call. */
const RETRY_WITHIN_MS = 30_000;
const RETRIED = new Set([408, 429, 500, 502, 503, 504]);

const expected = new WeakMap<Context, { address: string; count: number; until: number }>();

/** `address` has no fragment. Gives `undefined` for a first attempt. */
export function resendCount(caller: Context, address: string, at: number): number | undefined {
  const next = expected.get(caller);
  if (next?.address !== address) return undefined;
  expected.delete(caller);
  return at <= next.until ? next.count : undefined;
}

export function expectResend(
  caller: Context,
  address: string,
  count: number,
  at: number,
  status: number | undefined,
  location: unknown,
): void {
  const target = status !== undefined && status >= 300 && status < 400 ? String(location ?? '') : '';
  // Outside a span, all callers share one context.
  const retries = status !== undefined && RETRIED.has(status) && spanIn(caller) !== undefined;
  const next = retries ? address : redirected(address, target);
  if (next !== undefined)
    expected.set(caller, { address: next, count: count + 1, until: at + RETRY_WITHIN_MS });
}

function redirected(address: string, location: string): string | undefined {
  if (location === '' || !URL.canParse(location, address)) return undefined;
  const { origin, pathname, search } = new URL(location, address);
  return origin + pathname + search;
}
