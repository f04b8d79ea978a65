import type { CallOf } from 'tercet/instrument';

export interface Message {
  readonly content: Buffer;
  readonly fields: { readonly exchange: string; readonly routingKey: string; readonly deliveryTag?: number };
  readonly properties: {
    readonly headers?: object;
    readonly messageId?: unknown;
    readonly correlationId?: unknown;
  };
}

export interface AmqpOptions {
  consumer?: 'child' | 'link';
}

type Facts = Parameters<CallOf<'messaging'>['update']>[0] & { system: string };

export function factsOf(type: Facts['type'], destination: string, more: Omit<Facts, 'system'>): Facts {
  // A queue that the server named is new each time.
  const isPassing = /^amq\.(gen-|rabbitmq\.reply-to)/.test(destination);
  return { system: 'rabbitmq', type, destination: isPassing ? undefined : destination, ...more };
}

export function describeMessage({ content, fields, properties }: Message): Record<string, unknown> {
  return {
    'messaging.rabbitmq.exchange': fields.exchange,
    'messaging.rabbitmq.destination.routing_key': fields.routingKey,
    'messaging.rabbitmq.message.delivery_tag': fields.deliveryTag,
    'messaging.message.id': properties.messageId,
    'messaging.message.conversation_id': properties.correlationId,
    'messaging.message.body.size': Buffer.isBuffer(content) ? content.length : undefined,
  };
}
