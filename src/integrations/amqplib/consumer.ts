import { type Context, type Span, SpanStatusCode } from '@opentelemetry/api';
import { contextWith, identityIn } from '../../core/context/storage.js';
import { toText } from '../../core/input/text.js';
import { monotonic } from '../../core/platform/clock.js';
import { errorType } from '../../core/records/exception.js';
import { extract } from '../../propagation/context.js';
import { failSpan, runInSpan } from '../../trace/with-span.js';
import { patch } from '../patch.js';
import {
  consumed,
  describeMessage,
  type Message,
  type Method,
  openMessagingSpan,
  processDuration,
} from './conventions.js';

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

export function traceConsumer(channel: object, link: boolean): void {
  patch<Method>(
    channel,
    'consume',
    (consume) =>
      function (queue, handler, ...rest) {
        if (typeof handler !== 'function') return consume.call(this, queue, handler, ...rest);
        // No message means that the broker has cancelled the consumer.
        const traced = (message: Message | null): unknown =>
          message ? deliver(toText(queue), message, link, () => handler(message)) : handler(message);
        return consume.call(this, queue, traced, ...rest);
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
