import { isThenable } from '../../core/input/outcome.js';
import { checkOptions, isObject, oneOf } from '../../core/settings/options.js';
import { patch } from '../patch.js';
import { traceConsumer } from './consumer.js';
import type { Method } from './conventions.js';
import { traceProducer } from './producer.js';

/** How amqplib is traced. */
export interface AmqpOptions {
  /** `'child'` (default) carries the producer's trace on. `'link'` starts a trace for each message, with a link. */
  consumer?: 'child' | 'link';
}

const instrumented = new WeakSet<object>();

function instrumentConnection(connection: object, options: AmqpOptions): void {
  const adopt = (channel: unknown): unknown => channel && instrumentAmqp(channel, options);
  for (const name of ['createChannel', 'createConfirmChannel']) {
    patch<Method>(
      connection,
      name,
      (create) =>
        function (...args) {
          // The callback API returns its channel at once.
          const result = create.apply(this, args);
          return isThenable(result) ? result.then(adopt) : adopt(result);
        },
    );
  }
}

/**
 * Traces what an `amqplib` channel publishes and consumes, and returns it. After a reconnect, call it on the
 * new channel; or give it a connection, and every channel made from that is traced.
 */
export function instrumentAmqp<T extends object>(channelOrConnection: T, options: AmqpOptions = {}): T {
  checkOptions('instrumentAmqp()', options, { consumer: oneOf(['child', 'link']) });
  const has = (method: string): boolean =>
    isObject(channelOrConnection) && typeof channelOrConnection[method] === 'function';
  if (!has('publish') && !has('createChannel')) {
    throw new TypeError(
      'instrumentAmqp(): pass a channel, as in instrumentAmqp(await connection.createChannel())',
    );
  }
  if (instrumented.has(channelOrConnection)) return channelOrConnection;
  instrumented.add(channelOrConnection);
  if (has('publish')) {
    traceProducer(channelOrConnection);
    traceConsumer(channelOrConnection, options.consumer === 'link');
  } else {
    instrumentConnection(channelOrConnection, options);
  }
  return channelOrConnection;
}
