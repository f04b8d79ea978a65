// node-redis. Its channels, from 5.12 on, say neither who waited for a pool nor which error a cluster has got over.

import {
  activeContext,
  type CallOf,
  type DatabaseServer,
  defineIntegration,
  type Hooks,
  type Invocation,
  type Method,
  now,
  poolName,
  runIn,
  startCall,
  watchPool,
} from 'tercet/instrument';
import type { Class } from './shared/objects.js';
import { endBatch, endCommand, failCommand, isBlocking, isHousekeeping, isRedirect } from './shared/redis.js';

interface Client {
  /** From version 5 on: the real client, behind the proxies that `withTypeMapping` and the like return. */
  readonly _self?: Client;
  readonly options?: { database?: number; socket?: { host?: string; port?: number; path?: string } };
  getPubSubListeners(type: string): unknown;
}

interface Pool {
  readonly _self: Pool;
  readonly isOpen: boolean;
  readonly idleClients: number;
  readonly clientsInUse: number;
  readonly tasksQueueLength: number;
}

type Arguments = readonly unknown[];

const servers = new WeakMap<Client, DatabaseServer>();
/** Without a cluster in the process, nothing follows a redirect. */
let hasCluster = false;

function serverOf(given: Client | undefined): DatabaseServer {
  if (!given) return { system: 'redis' };
  const client = given._self ?? given;
  const known = servers.get(client);
  if (known) return known;
  const { database = 0, socket: { host = 'localhost', port = 6379, path } = {} } = client.options ?? {};
  const server = {
    system: 'redis',
    namespace: String(database),
    address: path ?? host,
    port: path ? undefined : port,
  };
  servers.set(client, server);
  return server;
}

function beginCommand(client: Client | undefined, [name, ...values]: Arguments): CallOf<'db'> | undefined {
  const command = String(name);
  return isHousekeeping(command, activeContext())
    ? undefined
    : startCall('db', { server: serverOf(client), command, values, blocking: isBlocking(command, values) });
}

function fail(call: CallOf<'db'>, error: unknown, blocking = false): void {
  if (hasCluster && isRedirect(error)) call.discard();
  else failCommand(call, error, blocking && (error as Error | undefined)?.message === 'Disconnects client');
}

function finishCommand(client: Client | undefined, call: CallOf<'db'>, message: Invocation): void {
  const [name, ...values] = message.args[0] as Arguments;
  const blocking = isBlocking(String(name), values);
  if ('error' in message) {
    fail(call, message.error, blocking);
    return;
  }
  endCommand(call, blocking, message.result);
  if (client && name === 'SELECT')
    servers.set(client._self ?? client, { ...serverOf(client), namespace: String(values[0]) });
}

function beginBatch(client: Client, command: string, commands: unknown): CallOf<'db'> {
  // Version 4.6.0 lists MULTI and EXEC among them.
  const values = (commands as { args: Arguments }[]).flatMap(({ args: [name, ...rest] }) =>
    name === 'MULTI' || name === 'EXEC' ? [] : [rest],
  );
  return startCall('db', { server: serverOf(client), command, values, batchSize: values.length });
}

function finishBatch(call: CallOf<'db'>, message: Invocation): void {
  if ('error' in message) fail(call, message.error);
  else endBatch(call, Array.isArray(message.result) ? message.result.flat() : undefined);
}

function hookClients(prototype: object, hooks: Hooks): void {
  hooks.trace<Client>(prototype, 'sendCommand', {
    begin: ({ self, args }) => beginCommand(self, args[0] as Arguments),
    end: (call, message) => finishCommand(message.self, call, message),
  });
  for (const [method, name] of [
    ['_executeMulti', 'MULTI'],
    ['_executePipeline', 'PIPELINE'],
  ] as const)
    hooks.trace<Client>(prototype, method, {
      begin: ({ self, args }) => beginBatch(self, name, args[0]),
      end: finishBatch,
    });
  hooks.detach(prototype, 'connect');
}

/** Version 4 sends through a private method. Its queue is the first place that can be reached, and knows no client. */
const clientsByQueue = new WeakMap<object, Client>();
let connecting: Client | undefined;
let isInBatch = false;

function hookQueues(prototype: object, hooks: Hooks): void {
  hooks.trace<object>(prototype, 'addCommand', {
    begin: ({ self, args }) =>
      isInBatch ? undefined : beginCommand(clientsByQueue.get(self), args[0] as Arguments),
    end: (call, message) => finishCommand(clientsByQueue.get(message.self), call, message),
  });
  hooks.before<object>(
    prototype,
    'getPubSubListeners',
    (queue) => connecting && clientsByQueue.set(queue, connecting),
  );
}

function hookClients4(prototype: object, hooks: Hooks): void {
  // The client is asked something that only reads its queue, which then shows itself.
  hooks.before<Client>(prototype, 'connect', (client) => {
    connecting = client;
    client.getPubSubListeners('CHANNELS');
    connecting = undefined;
  });
  hooks.wrap<Client>(
    prototype,
    'multiExecutor',
    (execute) =>
      function (...args) {
        const call = beginBatch(this, args[2] ? 'MULTI' : 'PIPELINE', args[0]);
        isInBatch = true;
        const replies = execute.apply(this, args) as Promise<unknown>;
        isInBatch = false;
        return replies.then(
          (result) => {
            finishBatch(call, { self: this, args, result });
            return result;
          },
          (error) => {
            fail(call, error);
            throw error;
          },
        );
      },
  );
}

/** A pool runs a task that has waited in the context of the task before it. */
function hookPools(prototype: object, hooks: Hooks): void {
  hooks.before<Pool>(prototype, 'execute', (pool, args) => {
    const [caller, askedAt, task] = [activeContext(), now(), args[0] as Method];
    args[0] = (client: Client) => {
      const server = serverOf(client);
      const name = poolName(server);
      startCall('db.connect', { server, pool: name }, caller, askedAt).end();
      watchPool(pool._self, ({ isOpen, idleClients, clientsInUse, tasksQueueLength }) =>
        isOpen ? { name, idle: idleClients, used: clientsInUse, pending: tasksQueueLength } : undefined,
      );
      return runIn(caller, task, undefined, [client]);
    };
  });
}

function hookClusters(prototype: object, hooks: Hooks): void {
  hooks.before(prototype, 'connect', () => {
    hasCluster = true;
  });
}

const inClient = (
  file: string,
  apply: (exports: Record<string, Class>, hooks: Hooks) => void,
  from = '1.5.0',
  before?: string,
) => ({ package: '@redis/client', from, before, file: `dist/lib/${file}.js`, apply }) as const;
const main = ({ default: exported }: Record<string, Class>): object => (exported as Class).prototype;

export default defineIntegration({
  name: 'redis',
  packages: { redis: '4.6.0' },
  hooks: [
    inClient('client/index', (exports, hooks) => hookClients(main(exports), hooks), '5.0.0'),
    inClient(
      'client/pool',
      ({ RedisClientPool }, hooks) => hookPools((RedisClientPool as Class).prototype, hooks),
      '5.0.0',
    ),
    inClient('sentinel/index', (exports, hooks) => hooks.detach(main(exports), 'connect'), '5.0.0'),
    inClient('client/index', (exports, hooks) => hookClients4(main(exports), hooks), '1.5.0', '5.0.0'),
    inClient('client/commands-queue', (exports, hooks) => hookQueues(main(exports), hooks), '1.5.0', '5.0.0'),
    inClient('client/socket', (exports, hooks) => hooks.detach(main(exports), 'connect'), '1.5.0', '5.0.0'),
    inClient('cluster/index', (exports, hooks) => hookClusters(main(exports), hooks)),
    inClient('cluster/cluster-slots', (exports, hooks) => {
      for (const method of ['connect', 'rediscover']) hooks.detach(main(exports), method);
    }),
    { class: ['_executeMulti', '_executePipeline', 'sendCommand', 'isPubSubActive'], apply: hookClients },
    { class: ['tasksQueueLength', 'idleClients', 'execute'], apply: hookPools },
    { class: ['getSlotRandomNode', 'nodeClient', 'connect'], apply: hookClusters },
  ],
  signs: {
    text: /commandsExecuto[r]\(/,
    channel: 'tracing:node-redis:command:start',
    mend: 'instrument(client) on version 5 or later',
  },
});
