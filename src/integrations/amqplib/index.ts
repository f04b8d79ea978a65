// Each channel is hooked by itself, as it is made, so that those of one connection can have options of their own.
import { defineIntegration, type Hooks } from 'tercet/instrument';
import { type Class, isObject } from '../shared/objects.js';
import { hookConsumer } from './consumer.js';
import { hookManaged } from './manager.js';
import type { AmqpOptions } from './messages.js';
import { hookProducer } from './producer.js';
import { type Channel, Subscriptions } from './subscriptions.js';

/** A connection of amqplib, with or without recovery, or of amqp-connection-manager. */
interface Connection {
  readonly connection?: { readonly channels?: readonly ({ readonly channel?: object } | null)[] };
  readonly _core?: { readonly _model?: object | null };
  readonly _channels?: readonly object[];
}

interface ManagedChannel {
  readonly _channel?: object;
  /** Run on each new real channel. */
  readonly _setups: ((channel: object) => unknown)[];
}

type Adopt = (made: unknown) => unknown;

/** Has `adopt` see what a method makes, whether it returns that, resolves with it or calls back with it. */
function adoptFrom(target: object, methods: readonly string[], hooks: Hooks, adopt: Adopt): void {
  for (const method of methods.filter((name) => name in target))
    hooks.wrap(
      target,
      method,
      (create) =>
        function (...given) {
          const args = given.map((arg) =>
            typeof arg === 'function' ? (error: unknown, made: unknown) => arg(error, adopt(made)) : arg,
          );
          const result = create.apply(this, args) as Partial<PromiseLike<unknown>> | undefined;
          return result?.then?.(adopt) ?? adopt(result);
        },
    );
}

const CREATING = ['createChannel', 'createConfirmChannel'];

/** Gives what hooks a connection or a channel, and all that comes from it. */
function adopter(hooks: Hooks<AmqpOptions>): Adopt {
  const subscriptions = new Subscriptions();
  const adopted = new WeakSet<object>();
  return function adopt(target) {
    if (!isObject(target) || adopted.has(target)) return target;
    adopted.add(target);
    if ('createChannel' in target) {
      adoptFrom(target, CREATING, hooks, adopt);
      // With recovery, `setup` is given each new connection, and has made its channels on the first one already.
      const { connection, _core: recovery, _channels: managed = [] } = target as Connection;
      if (recovery) adoptFrom(recovery, ['_openModel'], hooks, adopt);
      const open = connection?.channels?.map((slot) => slot?.channel) ?? [];
      for (const made of [recovery?._model, ...open, ...managed]) adopt(made);
    } else if ('addSetup' in target) {
      // A `setup` function may publish and consume on the real channel by itself.
      const { _setups, _channel } = target as unknown as ManagedChannel;
      _setups.unshift(adopt);
      adopt(_channel);
      hookManaged(target, hooks);
    } else if ('publish' in target) {
      hookProducer(target, hooks);
      hookConsumer(target as unknown as Channel, hooks, subscriptions);
    }
    return target;
  };
}

function hookConnections(prototype: object, hooks: Hooks<AmqpOptions>): void {
  adoptFrom(prototype, CREATING, hooks, adopter(hooks));
}

export default defineIntegration<AmqpOptions>({
  name: 'amqplib',
  packages: { amqplib: '0.10.0', 'amqp-connection-manager': '0.0.0' },
  options: { consumer: ['child', 'link'] },
  hooks: [
    {
      file: 'lib/channel_model.js',
      apply: ({ ChannelModel }: { ChannelModel: Class }, hooks) =>
        hookConnections(ChannelModel.prototype, hooks),
    },
    {
      file: 'lib/callback_model.js',
      apply: ({ CallbackModel }: { CallbackModel: Class }, hooks) =>
        hookConnections(CallbackModel.prototype, hooks),
    },
    { class: [...CREATING, 'close'], apply: hookConnections },
    { class: ['addSetup', 'removeSetup', 'sendToQueue', 'queueLength'], apply: hookManaged },
    { object: ['createChannel'], apply: (given, hooks) => void adopter(hooks)(given) },
    { object: ['publish', 'consume'], apply: (given, hooks) => void adopter(hooks)(given) },
  ],
});
