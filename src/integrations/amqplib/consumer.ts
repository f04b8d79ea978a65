import { type Context, type Span, SpanStatusCode } from '@opentelemetry/api';
import { contextWith, identityIn } from '../../core/context/storage.js';
import { isThenable } from '../../core/input/outcome.js';
import { toText } from '../../core/input/text.js';
import { monotonic } from '../../core/platform/clock.js';
import { type Method, patch } from '../../core/platform/patch.js';
import { errorType } from '../../core/records/exception.js';
import { isObject } from '../../core/settings/options.js';
import { extract } from '../../propagation/context.js';
import { failSpan, runInSpan } from '../../trace/with-span.js';
import {
  consumed,
  describeMessage,
  type Message,
  openMessagingSpan,
  processDuration,
} from './conventions.js';
import type { Channel, Subscriptions } from './subscriptions.js';

const deliveries = new WeakMap<object, { span: Span; context: Context; queue: string }>();

function deliver(queue: string, message: Message, link: boolean, handle: () => unknown): unknown {
  const remote = extract(message.properties.headers);
  const producer = identityIn(remote);
  const links = link && producer ? [{ context: { ...producer.spanContext(), isRemote: true } }] : undefined;
  const startedAt = monotonic();
  const { span, labels } = openMessagingSpan('process', 'process', queue, remote, {
    attributes: describeMessage(message),
    links,
    root: link,
  });
  const context = contextWith(remote, span);
  deliveries.set(message, { span, context, queue });
  consumed.add(1, labels, context);
  const end = (failure?: string): void => {
    processDuration.record((monotonic() - startedAt) / 1000, { ...labels, 'error.type': failure }, context);
    span.setAttribute('error.type', failure).end();
  };
  return runInSpan(remote, span, handle, {
    succeeded: () => end(),
    failed(_span, error) {
      failSpan(span, error);
      end(errorType(error));
    },
  });
}

/** While the handler's span is open, settling is an event in it. Later, it is a short span under it. */
function settle(operation: string, message: unknown, requeue: boolean | undefined): void {
  const delivery = deliveries.get(message as object);
  if (!delivery) return;
  const attributes = { 'messaging.rabbitmq.requeue': requeue };
  const late = !delivery.span.isRecording();
  const span = late
    ? openMessagingSpan('settle', operation, delivery.queue, delivery.context, { attributes }).span
    : delivery.span.addEvent(operation, attributes);
  if (operation !== 'ack') span.setStatus({ code: SpanStatusCode.ERROR, message: `message ${operation}ed` });
  if (late) span.end();
}

/** On the options of a `consume` whose handler is traced already. */
export const HANDLER_TRACED = Symbol('tercet.traced');

const queues = new WeakMap<object, string | undefined>();

/** `queue` is not known for a consumer that was there before its channel was instrumented. */
export function traceHandler(queue: string | undefined, handler: Method, link: boolean): Method {
  return (given) => {
    const message = given as Message | null;
    if (!message) return handler(message);
    return deliver(queue ?? (message.fields.exchange || message.fields.routingKey), message, link, () =>
      handler(message),
    );
  };
}

function watchHandler(queue: string | undefined, handler: Method, subscriptions: Subscriptions): Method {
  const watched: Method = (message) => {
    // No message means that the broker has cancelled the consumer.
    if (!message) subscriptions.noteLost(queue, 'cancelled');
    return handler(message);
  };
  queues.set(watched, queue);
  return watched;
}

export function traceConsumer(channel: Channel, link: boolean, subscriptions: Subscriptions): void {
  for (const [tag, handler] of channel.consumers ?? [])
    channel.consumers?.set(
      tag,
      watchHandler(undefined, traceHandler(undefined, handler, link), subscriptions),
    );
  if (typeof channel.on === 'function') subscriptions.watchClosing(channel, (handler) => queues.get(handler));
  patch<Method>(
    channel,
    'consume',
    (consume) =>
      function (...args) {
        const [name, handler, options, callback] = args;
        if (typeof handler !== 'function') return consume.apply(this, args);
        const queue = toText(name);
        const isTraced = isObject(options) && HANDLER_TRACED in options;
        args[1] = watchHandler(
          queue,
          isTraced ? (handler as Method) : traceHandler(queue, handler as Method, link),
          subscriptions,
        );
        // The callback API tells only a callback whether the broker has agreed. The promise API ignores one.
        args[3] = (error: unknown, reply: unknown) => {
          if (!error) subscriptions.noteSubscribed(queue);
          return typeof callback === 'function' ? callback(error, reply) : undefined;
        };
        const result = consume.apply(this, args);
        if (!isThenable(result)) return result;
        return result.then((reply) => {
          subscriptions.noteSubscribed(queue);
          return reply;
        });
      },
  );
  for (const [operation, requeueAt] of [['ack'], ['nack', 2], ['reject', 1]] as const) {
    patch<Method>(
      channel,
      operation,
      (original) =>
        function (...args) {
          const result = original.apply(this, args);
          // amqplib requeues unless told not to.
          settle(operation, args[0], requeueAt && args[requeueAt] !== false);
          return result;
        },
    );
  }
}
