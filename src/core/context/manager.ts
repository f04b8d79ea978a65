import { EventEmitter } from 'node:events';
import type { Context, ContextManagementToken, ContextManager } from '@opentelemetry/api';
import { activeContext, storage } from './storage.js';

type Callable = (this: unknown, ...args: unknown[]) => unknown;

const BOUND = Symbol('tercet.context');

type BoundEmitter = EventEmitter & { [BOUND]?: { context: Context; emit: EventEmitter['emit'] } };

function bindFunction(context: Context, target: Callable): Callable {
  function bound(this: unknown, ...args: unknown[]): unknown {
    return storage.run(context, Reflect.apply, target, this, args);
  }
  // Express tells error handlers from others by the number of their parameters.
  return Object.defineProperty(bound, 'length', { value: target.length });
}

function emitInContext(this: BoundEmitter, ...args: Parameters<EventEmitter['emit']>): boolean {
  const bound = this[BOUND] as NonNullable<BoundEmitter[typeof BOUND]>;
  if (this.listenerCount(args[0]) === 0) return bound.emit.apply(this, args);
  return storage.run(bound.context, () => bound.emit.apply(this, args));
}

/** Makes every listener of `emitter`, present or future, run in `context`. A later binding replaces this one. */
export function bindEmitter(context: Context, emitter: BoundEmitter): void {
  const bound = emitter[BOUND];
  if (bound) {
    bound.context = context;
  } else {
    emitter[BOUND] = { context, emit: emitter.emit };
    emitter.emit = emitInContext;
  }
}

/** The context that `emitter` was last bound to, by us or through the API. */
export function boundContext(emitter: BoundEmitter): Context | undefined {
  return emitter[BOUND]?.context;
}

/** Binds a function or an emitter to `context`; anything else is returned as it is. */
export function bindTo<T>(context: Context, target: T): T {
  if (typeof target === 'function') return bindFunction(context, target as Callable) as T;
  if (target instanceof EventEmitter) bindEmitter(context, target);
  return target;
}

/** Our storage, as `@opentelemetry/api` wants to see it. */
export const contextManager: ContextManager = {
  active: activeContext,
  bind: bindTo,
  with: (context, fn, thisArg, ...args) => storage.run(context, () => fn.apply(thisArg, args)),
  attach(context: Context): ContextManagementToken {
    const previous = storage.getStore();
    let disposed = false;
    storage.enterWith(context);
    return {
      dispose(): void {
        if (!disposed) storage.enterWith(previous);
        disposed = true;
      },
    };
  },
  enable: () => contextManager,
  // Our own functions go on using the storage, whatever happens to the API's registration.
  disable: () => contextManager,
};
