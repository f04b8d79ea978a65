// node-redis, through its channels. Its pool runs a task that has waited in the context of the task before it.

import { type Context, ROOT_CONTEXT } from '@opentelemetry/api';
import { activeContext, storage } from '../../core/context/storage.js';
import { realMonotonic } from '../../core/platform/clock.js';
import { type Method, patch, patchCopies } from '../../core/platform/patch.js';
import { bindChannel, listenTo, traceChannel } from '../channels.js';
import { DatabaseCall, type Server, type Statement } from '../database/call.js';
import { type PoolState, poolName, recordWait, watchPool } from '../database/pools.js';
import {
  type BatchMessage,
  type CommandMessage,
  endRedisBatch,
  endRedisCall,
  type RedisMessage,
  redisBatch,
  redisCommand,
  redisServer,
} from '../database/redis.js';
import type { Library } from '../library.js';

interface Pool {
  /** The real pool, behind the proxies that `withTypeMapping` and the like return. */
  readonly _self: Pool;
  readonly isOpen: boolean;
  readonly idleClients: number;
  readonly clientsInUse: number;
  readonly tasksQueueLength: number;
}

type FromClient<Message> = Message & { readonly clientId: string; readonly batchMode?: string };

/** A pool that has a client to spare announces the loan within microseconds. */
const NO_WAIT_MS = 0.05;

/** The loan that a pool has just made. The command that comes next tells which server it is to. */
let loan: { readonly clientId: string; readonly waitedMs: number; pool?: Pool } | undefined;

function stateOf(
  { isOpen, idleClients, clientsInUse, tasksQueueLength }: Pool,
  name: string,
): PoolState | undefined {
  return isOpen ? { name, idle: idleClients, used: clientsInUse, pending: tasksQueueLength } : undefined;
}

/** The ids of the clients that are running a task which has waited. In a bundle, its caller cannot be known. */
const unknownCallers = new Set<string>();

function noteLoan(server: Server, { clientId, pool, waitedMs }: NonNullable<typeof loan>): void {
  const name = poolName(server);
  if (pool) watchPool(pool, (watched) => stateOf(watched, name));
  else if (waitedMs < NO_WAIT_MS) unknownCallers.delete(clientId);
  else unknownCallers.add(clientId);
  recordWait(name, waitedMs, pool ? activeContext() : ROOT_CONTEXT);
}

function begin(message: FromClient<RedisMessage>, statement: Statement, active: Context): DatabaseCall {
  const server = redisServer(message);
  if (loan?.clientId === message.clientId) {
    noteLoan(server, loan);
    loan = undefined;
  }
  return new DatabaseCall(server, statement, unknownCallers.has(message.clientId) ? ROOT_CONTEXT : active);
}

function executeAsCaller(execute: Method<Pool>): Method<Pool> {
  return function (task) {
    const caller = activeContext();
    return execute.call(this, (client: unknown) => {
      if (loan) loan.pool = this._self;
      return storage.run(caller, task as Method, client);
    });
  };
}

export const redis: Library = {
  since: { package: '@redis/client', version: '5.12.0', file: 'dist/lib/client/index.js' },
  trace: () => [
    traceChannel<FromClient<CommandMessage>, DatabaseCall>('node-redis:command', {
      // A pipeline has one span for all of its commands.
      begin: (message, caller) =>
        message.batchMode
          ? undefined
          : begin(message, redisCommand(message.command, message.args.slice(1)), caller),
      end: endRedisCall,
    }),
    traceChannel<FromClient<BatchMessage>, DatabaseCall>('node-redis:batch', {
      begin: (message, caller) => begin(message, redisBatch(message), caller),
      end: endRedisBatch,
    }),
    // A connection outlives the request that opens it, so its events belong to none.
    bindChannel('tracing:node-redis:connect:start', () => ROOT_CONTEXT),
    listenTo<{ clientId: string; waitStartTimestamp: number }>(
      'node-redis:pool:connection-wait',
      ({ clientId, waitStartTimestamp }) => {
        loan = { clientId, waitedMs: Math.max(0, realMonotonic() - waitStartTimestamp) };
      },
    ),
    listenTo<{ clientId: string }>('node-redis:connection:closed', ({ clientId }) =>
      unknownCallers.delete(clientId),
    ),
    patchCopies<{ RedisClientPool: { prototype: object } }>(
      '@redis/client/dist/lib/client/pool.js',
      ({ RedisClientPool }) => [patch(RedisClientPool.prototype, 'execute', executeAsCaller)],
    ),
  ],
};
