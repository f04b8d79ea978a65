// Follows a call from its `begin` to its `end`, for a method and for a TracingChannel.

import { EventEmitter, errorMonitor } from 'node:events';
import type { Context } from '@opentelemetry/api';
import { bindEmitter, bindTo } from '../core/context/manager.js';
import { activeContext, isSuppressed, storage } from '../core/context/storage.js';
import { report } from '../core/diagnostics.js';
import { type Observer, observe } from '../core/input/outcome.js';
import type { Call } from './call.js';
import { bindChannel, listenTo, type Stop } from './channels.js';
import { runIn } from './context.js';
import type { Hooks, Method, MethodTracing, Outcome, Tracing } from './integration.js';

/** A call that is under way. */
class Following<Message extends Outcome> {
  readonly caller = activeContext();
  call: Call | undefined = undefined;
  /** The context for the library's work. */
  within = this.caller;

  constructor(
    private readonly tracing: Tracing<Message>,
    readonly message: Message,
    private readonly hooks: Hooks,
    private readonly what: string,
  ) {
    try {
      this.call = isSuppressed(this.caller) ? undefined : tracing.begin(message, hooks);
      if (this.call) this.within = tracing.within ? tracing.within(this.call) : this.call.context;
    } catch (error) {
      report(what, `tracing ${what} failed`, error);
    }
  }

  /** Notes the outcome on the message, as a TracingChannel does, and ends the call. */
  settle(key: keyof Outcome, value: unknown): void {
    if (this.call === undefined) return;
    (this.message as Record<string, unknown>)[key] = value;
    this.end();
  }

  end(): void {
    const { call, message, tracing, what } = this;
    if (call === undefined) return;
    this.call = undefined;
    try {
      if (tracing.end) tracing.end(call, message, this.hooks);
      else if ('error' in message) call.fail(message.error);
      else call.end();
    } catch (error) {
      report(what, `tracing ${what} failed`, error);
      call.end();
    }
  }
}

const settling: Observer<Following<Outcome>> = {
  succeeded: (following, value) => following.settle('result', value),
  failed: (following, error) => following.settle('error', error),
};

function followCallback(following: Following<Outcome>, callback: Method): Method {
  return function (...args) {
    if (args[0]) following.settle('error', args[0]);
    else following.settle('result', args[1]);
    return runIn(following.caller, callback, this, args);
  };
}

/** Only an `errorMonitor` hears of an error without counting as its handler. */
function followEmitter(following: Following<Outcome>, emitter: EventEmitter): void {
  bindEmitter(following.caller, emitter);
  emitter.on(errorMonitor, (error) => following.settle('error', error));
  for (const event of ['end', 'close'])
    emitter.prependListener(event, () => following.settle('result', emitter));
}

export function traceMethod<Self>(
  original: Method<Self>,
  tracing: MethodTracing<Self>,
  hooks: Hooks,
  what: string,
): Method<Self> {
  return function (...args) {
    const following = new Following(
      tracing as Tracing<Outcome>,
      { self: this, args } as Outcome,
      hooks,
      what,
    );
    const last = args.length - 1;
    const callback =
      tracing.callback && typeof args[last] === 'function' ? (args[last] as Method) : undefined;
    if (callback)
      args[last] = following.call ? followCallback(following, callback) : bindTo(following.caller, callback);
    if (!following.call) return original.apply(this, args);
    let result: unknown;
    try {
      result = runIn(following.within, original, this, args);
    } catch (error) {
      following.settle('error', error);
      throw error;
    }
    if (callback) return result;
    if (!tracing.stream || !(result instanceof EventEmitter))
      return observe(result, following, settling, following.within);
    followEmitter(following, result);
    return result;
  };
}

const FOLLOWING = Symbol('tercet.following');

type Marked = Outcome & { [FOLLOWING]?: Following<Outcome> };

/** A call's callback, if it has one, runs in the context of its caller. */
export function traceChannel(name: string, tracing: Tracing<unknown>, hooks: Hooks): Stop[] {
  return [
    bindChannel<Marked>(`tracing:${name}:start`, (message): Context | undefined => {
      const following = new Following<Outcome>(tracing, message, hooks, name);
      message[FOLLOWING] = following;
      return following.call ? following.within : storage.getStore();
    }),
    listenTo<Marked>(`tracing:${name}:end`, (message) => {
      if ('result' in message || 'error' in message) message[FOLLOWING]?.end();
    }),
    bindChannel<Marked>(
      `tracing:${name}:asyncStart`,
      (message) => message[FOLLOWING]?.caller ?? storage.getStore(),
    ),
    listenTo<Marked>(`tracing:${name}:asyncStart`, (message) => message[FOLLOWING]?.end()),
  ];
}
