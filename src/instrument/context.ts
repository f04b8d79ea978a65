import { type Context, ROOT_CONTEXT } from '@opentelemetry/api';
import { activeContext, storage } from '../core/context/storage.js';
import type { Method } from './integration.js';

/** The context of what outlives the request that opened it, such as a connection and its events. It has no span. */
export const NO_REQUEST: Context = ROOT_CONTEXT.setValue(Symbol('tercet.no-request'), true);

/** Calls `method` in `context`. */
export function runIn<Self>(
  context: Context,
  method: Method<Self>,
  self: Self,
  args: readonly unknown[],
): unknown {
  return context === activeContext()
    ? Reflect.apply(method, self, args)
    : storage.run(context, Reflect.apply, method, self, args);
}
