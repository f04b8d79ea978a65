import type { EventEmitter } from 'node:events';
import { type Context, propagation, ROOT_CONTEXT } from '@opentelemetry/api';
import { bindTo } from '../core/context/manager.js';
import { activeContext, identityIn, isSuppressed, stillServing, storage } from '../core/context/storage.js';
import { attempt } from '../core/diagnostics.js';
import { toText } from '../core/input/text.js';
import { anyGetter, anySetter, type Carrier, removeHeader } from './carrier.js';
import { propagator } from './propagators.js';

/** Writes the trace and the baggage of `context` as headers into `carrier`. */
export function injectFrom(context: Context, carrier: Carrier): void {
  if (identityIn(context) && !isSuppressed(context)) {
    // Forwarded headers may hold another trace's state, which must not travel under our parent.
    attempt('clearing a carrier', () => removeHeader(carrier, 'tracestate'));
  }
  propagator.inject(context, carrier, anySetter);
}

/** The context that `carrier` describes, with nothing of the current one. */
export function extract(carrier: Carrier | null | undefined): Context {
  return typeof carrier === 'object' && carrier
    ? propagator.extract(ROOT_CONTEXT, carrier, anyGetter)
    : ROOT_CONTEXT;
}

/** Writes the current trace and baggage as headers into a new object, and returns it. */
export function inject(): Record<string, string>;
/** Writes the current trace and baggage into `carrier`, and returns it. */
export function inject<C extends Carrier>(carrier: C): C;
export function inject(carrier: Carrier = {}): Carrier {
  injectFrom(activeContext(), carrier);
  return carrier;
}

/** Runs `fn` in the trace and baggage that `carrier` holds. With none, or a malformed one, a new trace starts. */
export function withRemoteContext<T>(carrier: Carrier | null | undefined, fn: () => T): T {
  return storage.run(stillServing(activeContext(), extract(carrier)), fn);
}

/**
 * Ties a function, or all the listeners of an emitter, to the current span and baggage. For callbacks that a
 * queue or a pool calls later from somewhere else.
 */
export function bindContext<T extends ((...args: never[]) => unknown) | EventEmitter>(target: T): T {
  return bindTo(activeContext(), target);
}

/** Runs `fn` with more baggage. An `undefined` value removes an entry. Baggage is sent to the services you call. */
export function withBaggage<T>(
  entries: Record<string, string | number | boolean | undefined>,
  fn: () => T,
): T {
  const context = activeContext();
  let baggage = propagation.getBaggage(context) ?? propagation.createBaggage();
  for (const [key, value] of attempt('reading baggage entries', () => Object.entries(entries)) ?? []) {
    baggage =
      value === undefined ? baggage.removeEntry(key) : baggage.setEntry(key, { value: toText(value) });
  }
  return storage.run(propagation.setBaggage(context, baggage), fn);
}

/** All the current baggage. */
export function getBaggage(): Record<string, string>;
/** One value of the current baggage. */
export function getBaggage(key: string): string | undefined;
export function getBaggage(key?: string): Record<string, string> | string | undefined {
  const baggage = propagation.getBaggage(activeContext());
  if (key !== undefined) return baggage?.getEntry(key)?.value;
  return Object.fromEntries(baggage?.getAllEntries().map(([name, { value }]) => [name, value]) ?? []);
}
