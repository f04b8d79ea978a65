import { type Context, type SpanContext, type TextMapPropagator, trace } from '@opentelemetry/api';
import { RANDOM, SAMPLED } from '../core/context/identity.js';
import { flagsToHex } from '../core/context/ids.js';
import { contextWith, identityIn, isSuppressed } from '../core/context/storage.js';
import { parseTraceState } from '../core/context/trace-state.js';
import { readHeader } from './carrier.js';

// A later version may add fields after a dash. A comma can only come from a repeated header.
const TRACEPARENT =
  /^[ \t]*(?!ff)([0-9a-f]{2})-(?!0{32})([0-9a-f]{32})-(?!0{16})([0-9a-f]{16})-([0-9a-f]{2})(?:(-[^,]*)|[ \t]*)$/;
const MAX_TRACEPARENT_LENGTH = 512;
const KNOWN_FLAGS = SAMPLED | RANDOM;

/** The span context that is to be sent from `context`, if any. */
export function outgoing(context: Context): SpanContext | undefined {
  return isSuppressed(context) ? undefined : identityIn(context)?.spanContext();
}

export function withRemoteParent(context: Context, parent: SpanContext): Context {
  return contextWith(context, trace.wrapSpanContext({ ...parent, isRemote: true }));
}

export function formatTraceparent({ traceId, spanId, traceFlags }: SpanContext): string {
  return `00-${traceId}-${spanId}-${flagsToHex(traceFlags & KNOWN_FLAGS)}`;
}

/** W3C Trace Context, Level 2. */
export const traceContextPropagator: TextMapPropagator = {
  fields: () => ['traceparent', 'tracestate'],

  inject(context, carrier, setter) {
    const span = outgoing(context);
    if (!span) return;
    setter.set(carrier, 'traceparent', formatTraceparent(span));
    const state = span.traceState?.serialize();
    if (state) setter.set(carrier, 'tracestate', state);
  },

  extract(context, carrier, getter) {
    const header = readHeader(carrier, getter, 'traceparent');
    if (header === undefined || header.length > MAX_TRACEPARENT_LENGTH) return context;
    const [, version, traceId, spanId, flags, more] = TRACEPARENT.exec(header) ?? [];
    if (!traceId || !spanId || (version === '00' && more !== undefined)) return context;
    const state = readHeader(carrier, getter, 'tracestate');
    return withRemoteParent(context, {
      traceId,
      spanId,
      traceFlags: Number(`0x${flags}`) & KNOWN_FLAGS,
      traceState: state === undefined ? undefined : parseTraceState(state),
    });
  },
};
