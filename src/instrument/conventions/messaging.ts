import { type Context, SpanKind } from '@opentelemetry/api';
import { identityIn } from '../../core/context/storage.js';
import type { Attributes } from '../../core/records/records.js';
import { CLIENT_SCOPE, clientMeter } from '../client/scope.js';
import { agree, type Convention, durationHistogram } from './convention.js';
import { steadyName } from './names.js';

/** Something that is done with a message, or that happens to a consumer. */
export interface MessagingFacts {
  /** As the conventions spell it, such as `rabbitmq`. */
  system: string;
  /** Without one, the span is an internal one, such as that of a lost subscription. */
  type?: 'send' | 'process' | 'settle';
  /** The system's own word for it, such as `ack`. Default: `type`. */
  operation?: string;
  /** Left out for one whose name is new each time, since it goes into the span's name and into labels. */
  destination?: string;
  /** For a consumer that is to start a trace of its own: the producer's context. */
  link?: Context;
  /** More attributes for the span. They are recorded as they are. */
  attributes?: Attributes;
}

/** How it went, if nothing was thrown. */
export interface MessagingResult {
  /** Fails the span, as its `error.type`. */
  failure?: string;
}

const count = (name: string, description: string): ReturnType<typeof clientMeter.createCounter> =>
  clientMeter.createCounter(`messaging.client.${name}.messages`, { unit: '{message}', description });
const sent = count('sent', 'Messages sent to the broker');
const consumed = count('consumed', 'Messages given to a handler');
const sendDuration = durationHistogram(
  clientMeter,
  'messaging.client.operation.duration',
  'Duration of sending a message',
);
const processDuration = durationHistogram(
  clientMeter,
  'messaging.process.duration',
  'Duration of handling a message',
);

const KINDS = { send: SpanKind.PRODUCER, process: SpanKind.CONSUMER, settle: SpanKind.CLIENT };

function labelsOf(described: Attributes): Attributes {
  return {
    'messaging.system': described['messaging.system'],
    'messaging.operation.name': described['messaging.operation.name'],
    'messaging.operation.type': described['messaging.operation.type'],
    'messaging.destination.name': steadyName(described['messaging.destination.name'] as string | undefined),
  };
}

export const MESSAGING: Convention<MessagingFacts, MessagingResult> = {
  scope: CLIENT_SCOPE,
  describe({ system, type, operation = type ?? system, destination, link, attributes }) {
    const producer = link && identityIn(link);
    return {
      name: destination ? `${operation} ${steadyName(destination)}` : operation,
      kind: type ? KINDS[type] : SpanKind.INTERNAL,
      attributes: {
        'messaging.system': system,
        'messaging.operation.name': operation,
        'messaging.operation.type': type,
        'messaging.destination.name': destination || undefined,
        'messaging.destination.anonymous': destination ? undefined : true,
        ...attributes,
      },
      links: producer && [{ context: { ...producer.spanContext(), isRemote: true } }],
      root: link !== undefined,
    };
  },
  outcome: (_facts, result, thrown) => ({ 'error.type': thrown ?? result?.failure }),
  // A handler that never ends has been given its message all the same.
  count(described, context) {
    if (described['messaging.operation.type'] === 'process') consumed.add(1, labelsOf(described), context);
  },
  measure(described, outcome, seconds, context) {
    const type = described['messaging.operation.type'];
    const labels = { ...labelsOf(described), ...outcome };
    if (type === 'process') processDuration.record(seconds, labels, context);
    if (type !== 'send') return;
    sent.add(1, labels, context);
    sendDuration.record(seconds, labels, context);
  },
  isSame(ours, theirs, beside) {
    const destination = theirs('messaging.destination.name') ?? theirs('messaging.destination');
    return (
      // Settling is a client's call, as any other to the broker is, so its kind would not tell it from those.
      ours['messaging.operation.type'] !== 'settle' &&
      theirs('messaging.system') === ours['messaging.system'] &&
      (destination !== undefined || !beside) &&
      // The official instrumentation of amqplib records the exchange, where ours has the queue.
      (destination === ours['messaging.rabbitmq.exchange'] ||
        agree(ours['messaging.destination.name'], destination)) &&
      agree(ours['messaging.message.id'], theirs('messaging.message.id'))
    );
  },
};
