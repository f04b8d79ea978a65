import { type CallOf, extractContext, type Hooks, type Method, startCall } from 'tercet/instrument';
import { isObject } from '../shared/objects.js';
import { type AmqpOptions, describeMessage, factsOf, type Message } from './messages.js';
import { type Channel, handlersOf, type Subscriptions } from './subscriptions.js';

/** The API's `SpanStatusCode.ERROR`. */
const ERROR = 2;

const deliveries = new WeakMap<object, { call: CallOf<'messaging'>; queue: string }>();

/** On the options of a `consume` whose handler is traced already. */
export const HANDLER_TRACED = Symbol('tercet.traced');

/** `known` is absent for a consumer that was there before its channel was reached. */
export function traceHandler(known: string | undefined, handle: unknown, hooks: Hooks<AmqpOptions>): Method {
  const handler = { handle: handle as Method };
  hooks.trace(handler, 'handle', {
    begin({ args }) {
      const message = args[0] as Message | null;
      if (!message) return undefined;
      const queue = known ?? (message.fields.exchange || message.fields.routingKey);
      const remote = extractContext(message.properties.headers);
      const link = hooks.options.consumer === 'link' ? remote : undefined;
      const call = startCall(
        'messaging',
        factsOf('process', queue, { link, attributes: describeMessage(message) }),
        remote,
      );
      deliveries.set(message, { call, queue });
      return call;
    },
  });
  return handler.handle;
}

/** While the handler's span is open, settling is an event in it. Later, it is a short span under it. */
function settle(operation: string, message: unknown, requeue: boolean | undefined): void {
  const delivery = deliveries.get(message as object);
  if (!delivery) return;
  const { call, queue } = delivery;
  const attributes = { 'messaging.rabbitmq.requeue': requeue };
  const late = call.span.isRecording()
    ? undefined
    : startCall('messaging', factsOf('settle', queue, { operation, attributes }), call.context);
  const span = late?.span ?? call.span.addEvent(operation, attributes);
  if (operation !== 'ack') span.setStatus({ code: ERROR, message: `message ${operation}ed` });
  late?.end();
}

/** By watched handler. */
const queues = new WeakMap<object, string | undefined>();

function watchHandler(queue: string | undefined, handler: Method, subscriptions: Subscriptions): Method {
  const watched: Method = (message) => {
    // No message means that the broker has cancelled the consumer.
    if (!message) subscriptions.noteLost(queue, 'cancelled');
    return handler(message);
  };
  queues.set(watched, queue);
  return watched;
}

export function hookConsumer(
  channel: Channel,
  hooks: Hooks<AmqpOptions>,
  subscriptions: Subscriptions,
): void {
  const handlers = handlersOf(channel);
  for (const [tag, handler] of handlers)
    if (!queues.has(handler))
      handlers.set(tag, watchHandler(undefined, traceHandler(undefined, handler, hooks), subscriptions));
  if (typeof channel.on === 'function') subscriptions.watchClosing(channel, (handler) => queues.get(handler));
  hooks.wrap(
    channel,
    'consume',
    (consume) =>
      function (...args) {
        const [name, handler, options, callback] = args;
        if (typeof handler !== 'function') return consume.apply(this, args);
        const queue = String(name);
        const isTraced = isObject(options) && HANDLER_TRACED in options;
        args[1] = watchHandler(
          queue,
          isTraced ? (handler as Method) : traceHandler(queue, handler, hooks),
          subscriptions,
        );
        // The callback API tells only a callback whether the broker has agreed. The promise API ignores one.
        args[3] = (error: unknown, reply: unknown) => {
          if (!error) subscriptions.noteSubscribed(queue);
          return typeof callback === 'function' ? callback(error, reply) : undefined;
        };
        const result = consume.apply(this, args) as Partial<PromiseLike<unknown>> | undefined;
        const subscribed = (reply: unknown): unknown => {
          subscriptions.noteSubscribed(queue);
          return reply;
        };
        return result?.then?.(subscribed) ?? result;
      },
  );
  // amqplib requeues unless told not to.
  for (const [operation, requeueAt] of [['ack'], ['nack', 2], ['reject', 1]] as const)
    hooks.after(channel, operation, (_channel, args) =>
      settle(operation, args[0], requeueAt && args[requeueAt] !== false),
    );
}
