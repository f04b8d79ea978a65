import { type Attributes, type Context, type Span, SpanKind } from '@opentelemetry/api';
import { CLIENT_SCOPE, clientMeter } from '../../instrument/client/scope.js';
import { openSpan, type SpanOptions } from '../../trace/tracer.js';
import { createDurationHistogram } from '../durations.js';

export interface Message {
  readonly content: Buffer;
  readonly fields: { readonly exchange: string; readonly routingKey: string; readonly deliveryTag?: number };
  readonly properties: {
    readonly headers?: object;
    readonly messageId?: unknown;
    readonly correlationId?: unknown;
  };
}

export const sent = clientMeter.createCounter('messaging.client.sent.messages', {
  unit: '{message}',
  description: 'Messages sent to the broker',
});
export const consumed = clientMeter.createCounter('messaging.client.consumed.messages', {
  unit: '{message}',
  description: 'Messages given to a handler',
});
export const sendDuration = createDurationHistogram(
  clientMeter,
  'messaging.client.operation.duration',
  'Duration of sending a message',
);
export const processDuration = createDurationHistogram(
  clientMeter,
  'messaging.process.duration',
  'Duration of handling a message',
);

const KINDS = {
  send: SpanKind.PRODUCER,
  process: SpanKind.CONSUMER,
  settle: SpanKind.CLIENT,
  subscription: SpanKind.INTERNAL,
};

/** A messaging span, and the attributes that are safe to use as labels. */
export function openMessagingSpan(
  type: keyof typeof KINDS,
  operation: string,
  destination: string,
  context: Context,
  options: SpanOptions,
): { span: Span; labels: Attributes } {
  // A queue that the server named is new each time, so it goes into no name and no label.
  const lasting = /^amq\.(gen-|rabbitmq\.reply-to)/.test(destination) ? undefined : destination || undefined;
  const labels = {
    'messaging.system': 'rabbitmq',
    'messaging.operation.name': operation,
    'messaging.operation.type': type === 'subscription' ? undefined : type,
    'messaging.destination.name': lasting,
  };
  const attributes = {
    ...labels,
    'messaging.destination.anonymous': lasting ? undefined : true,
    ...options.attributes,
  };
  // Settling is a client's call, as any other to the broker is, so its kind would not tell it from those.
  const isShareable = type !== 'settle';
  const name = lasting ? `${operation} ${lasting}` : operation;
  return {
    span: openSpan(CLIENT_SCOPE, name, { ...options, kind: KINDS[type], attributes }, context, isShareable),
    labels,
  };
}

export function describeMessage({ content, fields, properties }: Message): Attributes {
  return {
    'messaging.rabbitmq.exchange': fields.exchange,
    'messaging.rabbitmq.destination.routing_key': fields.routingKey,
    'messaging.rabbitmq.message.delivery_tag': fields.deliveryTag,
    'messaging.message.id': properties.messageId,
    'messaging.message.conversation_id': properties.correlationId,
    'messaging.message.body.size': Buffer.isBuffer(content) ? content.length : undefined,
  };
}
