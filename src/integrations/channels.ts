import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { report } from '../core/diagnostics.js';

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
