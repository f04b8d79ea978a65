// undici makes a request that has waited in a pool, a retry and a redirect in the context of a socket, which is that
// of whoever opened it. These wraps keep each with its own caller. Every copy of undici has classes of its own.

import { type Context, ROOT_CONTEXT } from '@opentelemetry/api';
import { activeContext } from '../core/context/storage.js';
import { isNew, patch } from '../core/platform/patch.js';
import { runIn } from '../instrument/context.js';
import type { Hooks, Integration, Method } from '../instrument/integration.js';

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

function answerAsCaller(answer: Method<Request>): Method<Request> {
  return function (...args) {
    return runIn(this[CALL]?.caller ?? activeContext(), answer, this, args);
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
    return args[0] === 'drain' ? runIn(DRAINING, emit, this, args) : emit.apply(this, args);
  };
}

/** A handler stays the same as its request passes from an agent to a pool, to a queue and to a client. */
const callersByHandler = new WeakMap<object, Context>();
const requestClasses = new WeakSet<object>();

/** Notes the active context as the caller of `request`, which undici is creating now. */
export function followRequest(request: object): Call {
  const prototype = Object.getPrototypeOf(request);
  // These wraps do nothing for a request that is not followed.
  if (isNew(requestClasses, prototype)) {
    for (const name of STARTS) if (name in prototype) patch(prototype, name, noteAbort);
    for (const name of ANSWERS) if (name in prototype) patch(prototype, name, answerAsCaller);
  }
  const call: Call = { caller: activeContext(), state: 'waiting' };
  (request as Request)[CALL] = call;
  return call;
}

function dispatchAsCaller(dispatch: Method): Method {
  return function (...args) {
    const handler = args[1];
    if (typeof handler !== 'object' || handler === null) return dispatch.apply(this, args);
    // Anywhere but in a drain, the context is right, and a handler that is used again has a new caller.
    const caller = activeContext();
    if (caller === DRAINING) return runIn(callersByHandler.get(handler) ?? caller, dispatch, this, args);
    callersByHandler.set(handler, caller);
    return dispatch.apply(this, args);
  };
}

function hookDispatchers(prototype: object, hooks: Hooks): void {
  hooks.wrap(prototype, 'dispatch', dispatchAsCaller);
  hooks.wrap(prototype, 'emit', markDraining);
}

/** Node's own copy of undici, and one in a bundle, have no file to watch. */
export const DISPATCHERS: Integration = {
  name: 'undici',
  packages: {},
  hooks: [
    {
      package: 'undici',
      file: 'lib/dispatcher/dispatcher-base.js',
      apply: ({ prototype }: { prototype: object }, hooks) => hookDispatchers(prototype, hooks),
    },
    { class: ['destroyed', 'dispatch', 'closed', 'close', 'destroy'], apply: hookDispatchers },
  ],
};
