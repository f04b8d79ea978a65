import { channel, subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Context } from '@opentelemetry/api';
import { storage } from '../core/context/storage.js';
import { report } from '../core/diagnostics.js';

/** Undoes one subscription or one patch. */
export type Stop = () => void;

/** Subscribes to a diagnostics channel, where a throw would be an uncaught exception. */
export function listenTo<Message>(name: string, listener: (message: Message) => void): Stop {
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

/** Has the work that a channel announces run in the context that `choose` gives. */
export function bindChannel<Message>(name: string, choose: (message: Message) => Context | undefined): Stop {
  const bound = channel(name);
  bound.bindStore(storage, choose as (message: unknown) => unknown);
  return () => bound.unbindStore(storage);
}
