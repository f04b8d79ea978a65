// ioredis has channels from 5.11 on, but while they have a subscriber, a command that nobody awaits fails in silence.
// So each command is followed through its own `resolve` and `reject`, and its promise is never touched.

import type { Context } from '@opentelemetry/api';
import {
  activeContext,
  bindTo,
  type CallOf,
  type DatabaseServer,
  defineIntegration,
  type Hooks,
  now,
  runIn,
  startCall,
} from 'tercet/instrument';
import type { Class } from './shared/objects.js';
import { endBatch, endCommand, failCommand, isBlocking, isHousekeeping, isRedirect } from './shared/redis.js';

interface Command {
  readonly name: string;
  readonly args: readonly unknown[];
  /** A cluster's pipeline makes a new one for each attempt. */
  readonly promise: unknown;
  resolve(reply: unknown): void;
  reject(error: unknown): void;
  [ASKED]?: Asked;
}

interface Client {
  readonly isCluster: boolean;
  readonly options: { host?: string; port?: number; path?: string; db?: number; sentinels?: unknown };
  readonly condition?: { readonly select: number } | null;
  readonly stream?: { readonly remoteAddress?: string; readonly remotePort?: number };
  [CLOSED_AT]?: number;
  [SERVER]?: {
    readonly server: DatabaseServer;
    readonly db: number;
    readonly port: number | undefined;
    readonly stream: unknown;
  };
}

/** A class, since V8 may come to put a literal's objects in old space, where each would keep its caller's spans. */
class Asked {
  readonly at = now();
  readonly caller: Context = activeContext();
  /** The promise of the attempt that is being followed. */
  followed: unknown = undefined;
  call: CallOf<'db'> | undefined = undefined;
  server: DatabaseServer | undefined = undefined;
}

const ASKED = Symbol('tercet.asked');
const CLOSED_AT = Symbol('tercet.closedAt');
const SERVER = Symbol('tercet.server');
/** Until a cluster has chosen a node. */
const ANY_NODE: DatabaseServer = { system: 'redis', namespace: '0' };

/** The MULTI that a pipeline is sending, by the stream that it writes to. Its commands get no spans of their own. */
const batches = new WeakMap<object, { call: CallOf<'db'>; values: unknown[] }>();

function serverOf(client: Client): DatabaseServer {
  if (client.isCluster) return ANY_NODE;
  const { options, stream, [SERVER]: known } = client;
  const db = client.condition?.select ?? options.db ?? 0;
  // Under Sentinel, the options name no server, and the socket tells which one has been chosen.
  const port = options.sentinels ? stream?.remotePort : options.path ? undefined : options.port;
  if (known?.db === db && known.port === port && known.stream === stream) return known.server;
  const address = options.sentinels ? stream?.remoteAddress : (options.path ?? options.host);
  const server = { system: 'redis', namespace: String(db), address, port };
  client[SERVER] = { server, db, port, stream };
  return server;
}

function follow(command: Command, asked: Asked, call: CallOf<'db'>, client: Client, blocking: boolean): void {
  const { resolve, reject, name } = command;
  command.resolve = (reply) => {
    // A script is sent whole the first time.
    if (command.name !== name) call.update({ command: command.name });
    if (name === 'exec') endBatch(call, reply);
    else endCommand(call, blocking, reply);
    resolve.call(command, reply);
  };
  command.reject = (error) => {
    // A cluster follows a single command's redirect before this is called. A pipeline's is sent again, and begins anew.
    if (client.isCluster && isRedirect(error)) {
      asked.followed = undefined;
      call.discard();
    } else failCommand(call, error, blocking && (client[CLOSED_AT] ?? -1) >= asked.at);
    reject.call(command, error);
  };
}

function begin(client: Client, command: Command, asked: Asked, pipeline: object | undefined): void {
  const { name, args } = command;
  const server = serverOf(client);
  const batch = pipeline && batches.get(pipeline);
  const blocking = isBlocking(name, args);
  asked.followed = command.promise;
  asked.server = server;
  if (batch && name !== 'exec') batch.values.push(args);
  else if (batch) {
    batches.delete(pipeline);
    batch.call.update({ batchSize: batch.values.length });
    asked.call = batch.call;
  } else if (pipeline && name === 'multi') {
    const values: unknown[] = [];
    batches.set(pipeline, { values, call: startCall('db', { server, command: name, values, batchSize: 0 }) });
  } else if (!isHousekeeping(name, asked.caller)) {
    asked.call = startCall('db', { server, command: name, values: args, blocking }, asked.caller, asked.at);
  }
  if (asked.call) follow(command, asked, asked.call, client, blocking);
}

/** A command passes here again each time that it has waited: for the connection, or for a cluster's node. */
function hookClients(prototype: object, hooks: Hooks): void {
  hooks.wrap<Client>(
    prototype,
    'sendCommand',
    (send) =>
      function (...args) {
        const [command, pipeline] = args as [Command, object | undefined];
        command[ASKED] ??= new Asked();
        const asked = command[ASKED];
        if (asked.followed !== command.promise) begin(this, command, asked, pipeline);
        else if (!this.isCluster && asked.server !== serverOf(this)) {
          asked.server = serverOf(this);
          asked.call?.update({ server: asked.server });
        }
        // In the call's context, an instrumentation that is wrapped by ours finds the span.
        return runIn(asked.call?.context ?? activeContext(), send, this, args);
      },
  );
  hooks.detach(prototype, 'connect');
  hooks.before<Client>(prototype, 'disconnect', (client, [reconnect]) => {
    if (!reconnect) client[CLOSED_AT] = now();
  });
  // With auto-pipelining, one caller's pipeline takes the commands of all.
  hooks.after(prototype, 'pipeline', (_client, _args, pipeline) =>
    hooks.before(Object.getPrototypeOf(pipeline), 'sendCommand', (_pipeline, [command]) => {
      (command as Command)[ASKED] ??= new Asked();
    }),
  );
}

function hookClusters(prototype: object, hooks: Hooks): void {
  hookClients(prototype, hooks);
  hooks.detach(prototype, 'refreshSlotsCache');
  hooks.before(prototype, 'delayUntilReady', (_cluster, args) => {
    args[0] = bindTo(activeContext(), args[0]);
  });
}

export default defineIntegration({
  name: 'ioredis',
  packages: { ioredis: '5.0.0' },
  hooks: [
    {
      file: 'built/Redis.js',
      apply: (exports: { default: Class }, hooks) => hookClients(exports.default.prototype, hooks),
    },
    {
      file: 'built/cluster/index.js',
      apply: (exports: { default: Class }, hooks) => hookClusters(exports.default.prototype, hooks),
    },
    { class: ['_readyCheck', 'sendCommand', 'defineCommand'], apply: hookClients },
    { class: ['refreshSlotsCache', 'sendCommand', 'defineCommand'], apply: hookClusters },
  ],
  signs: { channel: 'tracing:ioredis:command:start', mend: 'instrument(client)' },
});
