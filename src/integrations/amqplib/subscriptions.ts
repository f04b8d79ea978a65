// A consumer that has lost its subscription gets no messages and no error, and so would show nowhere.
import { type EventEmitter, errorMonitor } from 'node:events';
import { ROOT_CONTEXT, SpanStatusCode } from '@opentelemetry/api';
import { errorType } from '../../core/records/exception.js';
import { openMessagingSpan } from './conventions.js';

export interface Channel extends EventEmitter {
  readonly connection?: EventEmitter;
  /** The handlers, by consumer tag. */
  readonly consumers?: Map<string, (message: unknown) => unknown>;
}

/** Past this many queues, the oldest loss is forgotten. */
const MAX_LOST = 1000;

/** By queue, how many subscriptions have been lost and not restored. Those whose queue has no lasting name are under ''. */
const lost = new Map<string, number>();

function record(operation: string, queue: string, failure?: string): void {
  const { span } = openMessagingSpan('subscription', operation, queue, ROOT_CONTEXT, {
    attributes: { 'error.type': failure },
  });
  if (failure) span.setStatus({ code: SpanStatusCode.ERROR });
  span.end();
}

export function noteLost(queue: string, reason: string): void {
  const key = queue.startsWith('amq.gen-') ? '' : queue;
  lost.set(key, (lost.get(key) ?? 0) + 1);
  for (const oldest of lost.keys()) if (lost.size > MAX_LOST) lost.delete(oldest);
  record('subscription lost', queue, reason);
}

export function noteSubscribed(queue: string): void {
  const key = lost.has(queue) ? queue : '';
  const count = lost.get(key) ?? 0;
  if (count === 0) return;
  if (count === 1) lost.delete(key);
  else lost.set(key, count - 1);
  record('subscription restored', queue);
}

/** Notes the loss of all that `channel` consumes, when it closes for any reason but the application's own wish. */
export function watchClosing(channel: Channel, queueOf: (handler: object) => string | undefined): void {
  let failure: unknown;
  channel.on(errorMonitor, (error) => {
    failure = error;
  });
  channel.prependOnceListener('close', () => {
    const queues = [...(channel.consumers?.values() ?? [])].map((handler) => queueOf(handler) ?? '');
    const lose = (error: unknown): void => {
      for (const queue of error ? queues : []) noteLost(queue, errorType(error));
    };
    if (failure) return lose(failure);
    // A connection closes its channels, and straight after says why.
    channel.connection?.once('close', lose);
    process.nextTick(() => channel.connection?.off('close', lose));
  });
}
