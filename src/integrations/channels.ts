import { channel, subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Context } from '@opentelemetry/api';
import { activeContext, isSuppressed, storage } from '../core/context/storage.js';
import { attempt, report } from '../core/diagnostics.js';

/** Subscribes to a diagnostics channel, where a throw would be an uncaught exception. Returns what unsubscribes. */
export function listenTo<Message>(name: string, listener: (message: Message) => void): () => void {
  const guarded = (message: unknown): void => {
    try {
      listener(message as Message);
    } catch (error) {
      report(name, `tracing ${name} failed`, error);
    }
  };
  subscribe(name, guarded);
  return () => unsubscribe(name, guarded);
}

/** What a TracingChannel adds to its message. */
export interface Outcome<Result = unknown> {
  readonly result?: Result;
  readonly error?: unknown;
}

/** How to trace the calls that a library publishes on a TracingChannel. */
export interface Tracing<Message, Call> {
  /** Gives `undefined` for a call that is not to be traced. */
  begin(message: Message, caller: Context): Call | undefined;
  /** Called once. The call has failed if the message has the key `error`. */
  end(call: Call, message: Message): void;
  /** The context that the library does the call's work in. Default: the caller's. */
  within?(call: Call): Context;
}

const STATE = Symbol('tercet.call');

type Marked<Message, Call> = Message & { [STATE]?: { call: Call | undefined; readonly caller: Context } };

/** Follows each call to its end, and runs its callback, if it has one, in the context of its caller. */
export function traceChannel<Message extends Outcome, Call>(
  name: string,
  { begin, end, within }: Tracing<Message, Call>,
): () => void {
  type Seen = Marked<Message, Call>;
  const start = (message: Seen): Context | undefined => {
    const caller = activeContext();
    const call = isSuppressed(caller) ? undefined : attempt(`tracing ${name}`, () => begin(message, caller));
    message[STATE] = { call, caller };
    return call !== undefined && within ? within(call) : storage.getStore();
  };
  const finish = (message: Seen): void => {
    const state = message[STATE];
    if (state?.call === undefined) return;
    const { call } = state;
    state.call = undefined;
    end(call, message);
  };
  const stops = [
    bindChannel<Seen>(`tracing:${name}:start`, start),
    listenTo<Seen>(
      `tracing:${name}:end`,
      (message) => ('result' in message || 'error' in message) && finish(message),
    ),
    bindChannel<Seen>(
      `tracing:${name}:asyncStart`,
      (message) => message[STATE]?.caller ?? storage.getStore(),
    ),
    listenTo<Seen>(`tracing:${name}:asyncStart`, finish),
  ];
  return () => {
    for (const stop of stops) stop();
  };
}

/** Has the work that a channel announces run in the context that `choose` gives. Returns what stops that. */
export function bindChannel<Message>(
  name: string,
  choose: (message: Message) => Context | undefined,
): () => void {
  const bound = channel(name);
  bound.bindStore(storage, choose as (message: unknown) => unknown);
  return () => bound.unbindStore(storage);
}
