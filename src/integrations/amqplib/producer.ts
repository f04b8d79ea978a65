import { type Call, type Hooks, injectContext, startCall } from 'tercet/instrument';
import { copyOptions } from '../shared/objects.js';
import { describeMessage, factsOf, type Message } from './messages.js';

const PUBLISH_OPTIONS =
  `expiration userId CC BCC priority persistent deliveryMode mandatory contentType contentEncoding
  correlationId replyTo messageId timestamp type appId`.split(/\s+/);

/** The header objects of messages that have a span already, so that none gets a second. */
const traced = new WeakSet<object>();

/** `args` have the content at `at`, after the address. The options after it become a copy with the trace in its headers. */
export function beginSending(args: unknown[], at: 1 | 2): Call | undefined {
  const properties = (args[at + 1] ?? {}) as Message['properties'];
  if (traced.has(properties.headers as object)) return undefined;
  const fields = { exchange: at === 2 ? args[0] : '', routingKey: args[at - 1] };
  const attributes = describeMessage({ content: args[at], fields, properties } as Message);
  const call = startCall(
    'messaging',
    factsOf('send', String(fields.exchange || fields.routingKey), { attributes }),
  );
  const headers = { ...properties.headers };
  injectContext(call.context, headers);
  traced.add(headers);
  args[at + 1] = { ...copyOptions(properties, PUBLISH_OPTIONS), headers };
  return call;
}

/** Traces `publish`, which `sendToQueue` calls too. On a confirm channel, the span lasts until the broker answers. */
export function hookProducer(channel: object, hooks: Hooks): void {
  const confirms = 'waitForConfirms' in channel;
  hooks.trace(channel, 'publish', {
    callback: confirms,
    begin({ args }) {
      const call = beginSending(args, 2);
      if (call && confirms && typeof args[4] !== 'function') args[4] = () => {};
      return call;
    },
  });
}
