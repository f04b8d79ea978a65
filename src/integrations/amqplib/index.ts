import { isThenable } from '../../core/input/outcome.js';
import { type Method, patch } from '../../core/platform/patch.js';
import { checkOptions, isObject, oneOf } from '../../core/settings/options.js';
import { traceConsumer } from './consumer.js';
import { type ManagedChannel, traceManaged } from './manager.js';
import { traceProducer } from './producer.js';
import { type Channel, Subscriptions } from './subscriptions.js';

/** How amqplib is traced. */
export interface AmqpOptions {
  /** `'child'` (default) carries the producer's trace on. `'link'` starts a trace for each message, with a link. */
  consumer?: 'child' | 'link';
}

const instrumented = new WeakSet<object>();

/** A connection of amqplib, with or without recovery, or of amqp-connection-manager. */
interface Connection {
  readonly connection?: { readonly channels?: readonly ({ readonly channel?: object } | null)[] };
  readonly _core?: { readonly _model?: object | null };
  readonly _channels?: readonly object[];
}

function instrumentConnection(connection: Connection, adopt: (made: unknown) => unknown): void {
  const adopting = (create: Method): Method =>
    function (...given) {
      const args = given.map((arg) =>
        typeof arg === 'function' ? (error: unknown, made: unknown) => arg(error, adopt(made)) : arg,
      );
      const result = create.apply(this, args);
      return isThenable(result) ? result.then(adopt) : adopt(result);
    };
  for (const name of ['createChannel', 'createConfirmChannel'])
    if (name in connection) patch(connection, name, adopting);
  // With recovery, `setup` is given each new connection, and has made its channels on the first one already.
  const { _core: recovery, _channels: managed = [] } = connection;
  if (recovery) patch(recovery, '_openModel', adopting);
  const open = connection.connection?.channels?.map((slot) => slot?.channel) ?? [];
  for (const made of [recovery?._model, ...open, ...managed]) adopt(made);
}

function has(target: unknown, method: string): boolean {
  return isObject(target) && typeof target[method] === 'function';
}

function instrument(target: unknown, link: boolean, subscriptions: Subscriptions): unknown {
  if (!isObject(target) || instrumented.has(target)) return target;
  const adopt = (made: unknown): unknown => instrument(made, link, subscriptions);
  instrumented.add(target);
  if (has(target, 'createChannel')) instrumentConnection(target, adopt);
  else if (has(target, 'addSetup')) traceManaged(target as unknown as ManagedChannel, link, adopt);
  else if (has(target, 'publish')) {
    traceProducer(target);
    traceConsumer(target as unknown as Channel, link, subscriptions);
  }
  return target;
}

/**
 * Traces what a channel of `amqplib` or `amqp-connection-manager` publishes and consumes, and returns it. Give it a
 * connection, and every channel of that is traced, also after a recovery.
 */
export function instrumentAmqp<T extends object>(channelOrConnection: T, options: AmqpOptions = {}): T {
  checkOptions('instrumentAmqp()', options, { consumer: oneOf(['child', 'link']) });
  if (!has(channelOrConnection, 'publish') && !has(channelOrConnection, 'createChannel')) {
    throw new TypeError(
      'instrumentAmqp(): pass a channel, as in instrumentAmqp(await connection.createChannel())',
    );
  }
  return instrument(channelOrConnection, options.consumer === 'link', new Subscriptions()) as T;
}
