// mysql2, through its channels. They say nothing of the connection, so comments and transactions also need its class.

import { type Context, ROOT_CONTEXT } from '@opentelemetry/api';
import { activeContext, isSuppressed } from '../../core/context/storage.js';
import { monotonic } from '../../core/platform/clock.js';
import { isObject } from '../../core/settings/options.js';
import { POOL_NAME } from '../../instrument/client/scope.js';
import { type Outcome, type Tracing, traceChannel } from '../channels.js';
import { DatabaseCall, recordConnectFailure, type Server, sqlStatement } from '../database/call.js';
import { type PoolState, poolName, recordWait, watchPool } from '../database/pools.js';
import type { Transactions } from '../database/transaction.js';
import { DRIVER_CHECKS, type DriverOptions, type Library } from '../library.js';
import { type Command, Connections } from './mysql2-connections.js';

interface Message<Result = unknown> extends Outcome<Result> {
  readonly database: string;
  readonly serverAddress: string;
  readonly serverPort?: number;
}

interface StatementMessage extends Message {
  readonly query: string;
  readonly values?: unknown;
}

interface Config {
  readonly database?: string;
  readonly host: string;
  readonly port: number;
  readonly socketPath?: string;
}

interface Pool {
  readonly _closed: boolean;
  readonly _allConnections: { readonly length: number };
  readonly _freeConnections: { readonly length: number };
  readonly _connectionQueue: { readonly length: number };
  readonly config: { readonly connectionLimit: number };
}

function serverOf({ database, serverAddress: address, serverPort: port }: Message): Server {
  return { system: 'mysql', namespace: database || undefined, address, port };
}

function statements(
  connections: Connections,
): Tracing<StatementMessage, { call: DatabaseCall; transactions?: Transactions }> {
  return {
    begin(message, caller) {
      const server = serverOf(message);
      const statement = sqlStatement(message.query, 'mysql', message.values);
      const transactions = connections.transactions();
      const call = new DatabaseCall(
        server,
        statement,
        transactions?.enter(server, statement, caller) ?? caller,
      );
      connections.began(message, call);
      return { call, transactions };
    },
    end({ call, transactions }, message) {
      const { error, result } = message;
      const failed = 'error' in message;
      if (failed)
        call.failWith(error, isObject(error) && 'sqlMessage' in error ? String(error.errno) : undefined);
      else if (Array.isArray(result)) call.succeed(result.length);
      else call.succeed(undefined, isObject(result) ? Number(result.affectedRows) : undefined);
      transactions?.leave(call.statement, failed);
    },
  };
}

function tracePrepared(
  { begin, end }: ReturnType<typeof statements>,
  command: Command,
  connection: object,
): void {
  const { onResult, statement, parameters: values } = command;
  const caller = activeContext();
  if (!onResult || isSuppressed(caller)) return;
  const { database = '', host, port, socketPath } = (connection as { config: Config }).config;
  const message = {
    query: statement?.query ?? '',
    values,
    database,
    serverAddress: socketPath ?? host,
    serverPort: socketPath ? undefined : port,
  };
  const call = begin(message, caller);
  command.onResult = function (...args) {
    const [error, result] = args;
    if (call) end(call, error ? { ...message, error } : { ...message, result });
    return onResult.apply(this, args);
  };
}

function stateOf(pool: Pool, name: string): PoolState | undefined {
  const idle = pool._freeConnections.length;
  const used = pool._allConnections.length - idle;
  return pool._closed
    ? undefined
    : { name, idle, used, pending: pool._connectionQueue.length, max: pool.config.connectionLimit };
}

function connects(
  connections: Connections,
): Tracing<Message<{ _pool?: Pool }>, { caller: Context; askedAt: number }> {
  return {
    begin: (_message, caller) => ({ caller, askedAt: monotonic() }),
    // A connection outlives the request that opens it, so its events belong to none.
    within: () => ROOT_CONTEXT,
    end({ caller, askedAt }, message) {
      const server = serverOf(message);
      const name = poolName(server);
      recordWait(name, monotonic() - askedAt, caller);
      if (!message.result)
        return recordConnectFailure(server, message.error, caller, askedAt, { [POOL_NAME]: name });
      connections.learnClassOf(message.result);
      if (message.result._pool) watchPool(message.result._pool, (pool) => stateOf(pool, name));
    },
  };
}

export const mysql2: Library<DriverOptions> = {
  since: { package: 'mysql2', version: '3.20.0', file: 'lib/connection.js' },
  options: DRIVER_CHECKS,
  trace(options) {
    const connections: Connections = new Connections(options, (command, connection) =>
      tracePrepared(statements(connections), command, connection),
    );
    return [
      traceChannel('mysql2:query', statements(connections)),
      traceChannel('mysql2:execute', statements(connections)),
      traceChannel('mysql2:pool:connect', connects(connections)),
      connections.watch(),
    ];
  },
};
