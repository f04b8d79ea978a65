// A channel of amqp-connection-manager queues messages, and sends them on whichever real channel it has by then.
import type { Hooks } from 'tercet/instrument';
import { HANDLER_TRACED, traceHandler } from './consumer.js';
import type { AmqpOptions } from './messages.js';
import { beginSending } from './producer.js';

/** `target` is one channel, or the prototype of all. A span lasts from the call until the broker has the message. */
export function hookManaged(target: object, hooks: Hooks<AmqpOptions>): void {
  hooks.trace(target, 'publish', { callback: true, begin: ({ args }) => beginSending(args, 2) });
  hooks.trace(target, 'sendToQueue', { callback: true, begin: ({ args }) => beginSending(args, 1) });
  // Here and not on the real channel, which never sees the promise that a handler returns.
  hooks.before(target, 'consume', (_channel, args) => {
    args[1] = traceHandler(String(args[0]), args[1], hooks);
    args[2] = { ...(args[2] as object), [HANDLER_TRACED]: true };
  });
}
