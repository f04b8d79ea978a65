import type { Context } from '@opentelemetry/api';
import { report } from '../core/diagnostics.js';
import { propagator } from '../propagation/propagators.js';
import { signedHeaders } from './signatures.js';

/** The headers of a request that has not been sent. */
export interface RequestHeaders {
  get(name: string): unknown;
  remove(name: string): void;
  set(name: string, value: string): void;
}

/** The members that the caller set itself stay, and win. */
function mergeBaggage(theirs: string, ours: string): string {
  const keyOf = (member: string): string => member.split('=', 1).join().trim();
  const taken = new Set(theirs.split(',').map(keyOf));
  return [theirs, ...ours.split(',').filter((member) => !taken.has(keyOf(member)))].filter(Boolean).join();
}

/** Trace headers that were copied from another request are replaced, unless the request's signature covers them. */
export function writeTraceHeaders(context: Context, headers: RequestHeaders, target: string): void {
  const signed = signedHeaders((name) => headers.get(name), target);
  // A `tracestate` is about its `traceparent`, so it stays if that does.
  if (signed.includes('traceparent')) signed.push('tracestate');
  propagator.inject(context, undefined, {
    set(_carrier, name, value) {
      if (signed.includes(name)) return;
      const merged =
        name === 'baggage' ? mergeBaggage([headers.get(name) ?? []].flat().join(), value) : value;
      if (name === 'traceparent' && !signed.includes('tracestate')) headers.remove('tracestate');
      headers.remove(name);
      headers.set(name, merged);
    },
  });
}

/** For a host that is not to get trace headers. A client may have put them in by itself, through the API. */
export function removeTraceHeaders(headers: RequestHeaders, target: string): void {
  const present = propagator.fields().filter((name) => [headers.get(name) ?? []].flat().length > 0);
  if (present.length === 0) return;
  const signed = signedHeaders((name) => headers.get(name), target);
  for (const name of present) {
    if (!signed.includes(name)) headers.remove(name);
    else
      report(
        'propagateTo',
        `a client has signed its ${name} header, so that goes to a host outside http.propagateTo; switch off that client's own tracing`,
      );
  }
}
