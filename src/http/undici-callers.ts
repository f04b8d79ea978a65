// undici makes a request that has waited in a pool, a retry and a redirect in the context of a socket, which is that
// of whoever opened it. These wraps keep each with its own caller. Every copy of undici has classes of its own.

import { type Context, ROOT_CONTEXT } from '@opentelemetry/api';
import { activeContext, storage } from '../core/context/storage.js';
import { fieldOf } from '../core/input/inspect.js';
import { isNew, type Method, patch, patchCopies } from '../core/platform/patch.js';
import type { Stop } from '../integrations/library.js';

/** The methods of a request that call its handler, under the names of undici 8 and of the versions before. */
const STARTS = ['onRequestStart', 'onConnect'];
const ANSWERS = ['onResponseStart', 'onResponseEnd', 'onResponseError', 'onHeaders', 'onComplete', 'onError'];

/** The context in which a pool sends its queued requests. It has no span, so none of them gets a wrong parent. */
const DRAINING = ROOT_CONTEXT.setValue(Symbol('tercet.draining'), true);

const CALL = Symbol('tercet.call');

export interface Call {
  readonly caller: Context;
  /** Whether it has had a connection, and whether its handler has given up on it since. */
  state: 'waiting' | 'started' | 'aborted';
}

type Request = { [CALL]?: Call };

function runIn(context: Context | undefined, method: Method, self: unknown, args: unknown[]): unknown {
  return context === undefined || context === activeContext()
    ? method.apply(self, args)
    : storage.run(context, Reflect.apply, method, self, args);
}

function answerAsCaller(answer: Method<Request>): Method<Request> {
  return function (...args) {
    return runIn(this[CALL]?.caller, answer as Method, this, args);
  };
}

function noteAbort(start: Method<Request>): Method<Request> {
  return function (abort, ...rest) {
    const call = this[CALL];
    if (!call) return start.call(this, abort, ...rest);
    call.state = 'started';
    const noting = (...args: unknown[]): unknown => {
      call.state = 'aborted';
      return (abort as Method)(...args);
    };
    return start.call(this, noting, ...rest);
  };
}

/** A pool sends what has waited when one of its clients is drained. */
function markDraining(emit: Method): Method {
  return function (...args) {
    return runIn(args[0] === 'drain' ? DRAINING : undefined, emit, this, args);
  };
}

export class Callers {
  /** A handler stays the same as its request passes from an agent to a pool, to a queue and to a client. */
  private readonly byHandler = new WeakMap<object, Context>();
  private readonly wrapped = new WeakSet<object>();
  private readonly stops: Stop[] = [
    patchCopies<{ prototype: object }>('undici/lib/dispatcher/dispatcher-base.js', ({ prototype }) =>
      this.wrapDispatchers(prototype),
    ),
  ];

  /** Notes the active context as the caller of `request`, which undici is creating now. */
  follow(request: object): Call {
    const prototype = Object.getPrototypeOf(request);
    if (isNew(this.wrapped, prototype)) {
      for (const name of STARTS) if (name in prototype) this.stops.push(patch(prototype, name, noteAbort));
      for (const name of ANSWERS)
        if (name in prototype) this.stops.push(patch(prototype, name, answerAsCaller));
    }
    const call: Call = { caller: activeContext(), state: 'waiting' };
    (request as Request)[CALL] = call;
    return call;
  }

  /** Node's own copy of undici, and one in a bundle, have no file to watch. Their dispatcher class is found from a socket. */
  learnFrom(socket: object): void {
    if (!isNew(this.wrapped, socket)) return;
    for (let base = fieldOf(socket, 'client') as object | undefined; base; base = Object.getPrototypeOf(base))
      if (Object.hasOwn(base, 'dispatch') && Object.hasOwn(base, 'destroyed'))
        this.stops.push(...this.wrapDispatchers(base));
  }

  stop(): void {
    for (const stop of this.stops) stop();
  }

  private wrapDispatchers(prototype: object): Stop[] {
    if (!isNew(this.wrapped, prototype)) return [];
    const { byHandler } = this;
    const dispatchAsCaller = (dispatch: Method): Method =>
      function (...args) {
        const handler = args[1];
        if (typeof handler !== 'object' || handler === null) return dispatch.apply(this, args);
        // Anywhere but in a drain, the context is right, and a handler that is used again has a new caller.
        const caller = activeContext();
        if (caller === DRAINING) return runIn(byHandler.get(handler), dispatch, this, args);
        byHandler.set(handler, caller);
        return dispatch.apply(this, args);
      };
    return [patch(prototype, 'dispatch', dispatchAsCaller), patch(prototype, 'emit', markDraining)];
  }
}
