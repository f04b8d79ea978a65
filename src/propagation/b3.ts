import {
  type Context,
  isSpanContextValid,
  type TextMapGetter,
  type TextMapPropagator,
} from '@opentelemetry/api';
import { SAMPLED } from '../core/context/identity.js';
import { readHeader } from './carrier.js';
import { outgoing, withRemoteParent } from './trace-context.js';

const SINGLE = /^([0-9a-f]{32}|[0-9a-f]{16})-([0-9a-f]{16})(?:-([01d]))?(?:-[0-9a-f]{16})?$/;

/** Zipkin's debug flag, which passes on with the trace. The official propagator uses the same key. */
const DEBUG = Symbol.for('OpenTelemetry Context Key B3 Debug Flag');

/** The several headers, written as the single one. */
function fromMulti<C>(carrier: C, getter: TextMapGetter<C>): string {
  const read = (name: string): string | undefined =>
    readHeader(carrier, getter, `x-b3-${name}`)?.trim().toLowerCase();
  const sampled = read('sampled');
  const state =
    read('flags') === '1' ? '-d' : sampled === undefined ? '' : /^(1|true)$/.test(sampled) ? '-1' : '-0';
  return `${read('traceid')}-${read('spanid')}${state}`;
}

/** Either form is accepted, whichever is sent; the single header wins. */
function extract<C>(context: Context, carrier: C, getter: TextMapGetter<C>): Context {
  const single = readHeader(carrier, getter, 'b3')?.trim() ?? '';
  const [, trace, spanId, state] = SINGLE.exec(single) ?? SINGLE.exec(fromMulti(carrier, getter)) ?? [];
  if (!trace || !spanId) return context;
  // A caller that leaves the decision open has not said no, and an open flag cannot be carried.
  const parent = { traceId: trace.padStart(32, '0'), spanId, traceFlags: state === '0' ? 0 : SAMPLED };
  if (!isSpanContextValid(parent)) return context;
  return withRemoteParent(state === 'd' ? context.setValue(DEBUG, 'd') : context, parent);
}

export const b3Propagator: TextMapPropagator = {
  extract,
  fields: () => ['b3'],
  inject(context, carrier, setter) {
    const span = outgoing(context);
    if (!span) return;
    const state = context.getValue(DEBUG) === 'd' ? 'd' : span.traceFlags & SAMPLED;
    setter.set(carrier, 'b3', `${span.traceId}-${span.spanId}-${state}`);
  },
};

export const b3MultiPropagator: TextMapPropagator = {
  extract,
  fields: () => ['x-b3-traceid', 'x-b3-spanid', 'x-b3-sampled', 'x-b3-flags', 'x-b3-parentspanid'],
  inject(context, carrier, setter) {
    const span = outgoing(context);
    if (!span) return;
    setter.set(carrier, 'x-b3-traceid', span.traceId);
    setter.set(carrier, 'x-b3-spanid', span.spanId);
    if (context.getValue(DEBUG) === 'd') setter.set(carrier, 'x-b3-flags', '1');
    else setter.set(carrier, 'x-b3-sampled', String(span.traceFlags & SAMPLED));
  },
};
