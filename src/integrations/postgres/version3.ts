// Version 3 publishes nothing. Its class of queries can be reached at any time, but a query does not know its server.
// That comes from the `sql` that made it, which is seen as it is made, or is handed in.

import {
  type CallOf,
  type DatabaseServer,
  type DriverOptions,
  type Hooks,
  type Method,
  NO_REQUEST,
  now,
  type PoolState,
  poolName,
  runIn,
  startCall,
  watchPool,
} from 'tercet/instrument';
import { bindCallbacks } from './callbacks.js';
import { endQuery, failQuery } from './results.js';

interface Query {
  readonly strings: readonly string[];
  readonly args: readonly unknown[];
  readonly executed: boolean;
  /** One for each pool and each transaction. */
  readonly handler: object;
  /** One for each pool. The queries that a connection makes for itself have none. */
  readonly canceller?: object | null;
  /** As it is sent, once its fragments have been put together. */
  readonly statement: { readonly string?: string } | null;
  readonly cursorRows?: number;
  /** Set as a connection takes it. */
  state: unknown;
  resolve: Method;
  reject: Method;
}

export interface Sql {
  readonly options: { host: string[]; port: number[]; path?: string | false; database: string };
  unsafe(text: string): Query;
}

type Queues = Readonly<
  Record<'open' | 'busy' | 'full' | 'reserved' | 'connecting', { readonly length: number }>
>;

interface Pool {
  readonly server: DatabaseServer;
  readonly handler: object;
  readonly queues: Queues | undefined;
  pending: number;
}

const UNKNOWN: DatabaseServer = { system: 'postgresql' };
const queuesByOptions = new WeakMap<object, Queues>();
const poolsByCanceller = new WeakMap<object, Pool>();
let hasSeenPool = false;

/** Makes `key` an accessor. A cursor assigns `resolve` and `reject` anew for each page. */
function intercept<K extends 'resolve' | 'reject' | 'state'>(
  query: Query,
  key: K,
  change: (value: Query[K]) => Query[K],
): void {
  let current = key === 'state' ? query[key] : change(query[key]);
  Object.defineProperty(query, key, {
    get: () => current,
    set(value) {
      current = change(value);
    },
  });
}

/** Returns what ends the wait, if the query ends without having had a connection. */
function measureWait(query: Query, pool: Pool, call: CallOf<'db'>): () => void {
  const askedAt = now();
  let isWaiting = true;
  const stop = (): void => {
    if (isWaiting) pool.pending--;
    isWaiting = false;
  };
  pool.pending++;
  intercept(query, 'state', (state) => {
    if (isWaiting)
      startCall(
        'db.connect',
        { server: pool.server, pool: poolName(pool.server) },
        call.context,
        askedAt,
      ).end();
    stop();
    return state;
  });
  return stop;
}

function begin(query: Query, hooks: Hooks): void {
  const pool = poolsByCanceller.get(query.canceller as object);
  const sql = query.strings.reduce((text, part, at) => `${text}$${at}${part}`, '').slice('$0'.length);
  const call = startCall('db', { server: pool?.server ?? UNKNOWN, sql, values: query.args });
  const stopWaiting = pool?.handler === query.handler ? measureWait(query, pool, call) : undefined;
  const ending =
    (end: (outcome: unknown) => void) =>
    (settle: Method): Method =>
    (outcome) => {
      const sent = query.statement?.string;
      if (sent !== undefined && sent !== sql) call.update({ sql: sent });
      stopWaiting?.();
      end(outcome);
      return settle(outcome);
    };
  intercept(
    query,
    'resolve',
    ending((result) => endQuery(call, result, query.cursorRows !== undefined)),
  );
  intercept(
    query,
    'reject',
    ending((error) => failQuery(call, error)),
  );
  if (!hasSeenPool)
    hooks.warn(
      'the spans of postgres.js 3 lack their server, since Tercet did not see it being loaded. Call instrument(sql)',
      () => hasSeenPool,
    );
}

export function hookQueries(prototype: object, hooks: Hooks): void {
  bindCallbacks(prototype, hooks);
  hooks.wrap<Query>(
    prototype,
    'handle',
    (handle) =>
      function (...args) {
        if (this.executed || !this.canceller) return handle.apply(this, args);
        begin(this, hooks);
        // The driver goes on from here to open connections, and to send the queries of others.
        return runIn(NO_REQUEST, handle, this, args);
      },
  );
}

function stateOf({ server, queues, pending }: Pool): PoolState | undefined {
  if (!queues) return undefined;
  const used = queues.busy.length + queues.full.length + queues.reserved.length + queues.connecting.length;
  return used + queues.open.length > 0
    ? { name: poolName(server), idle: queues.open.length, used, pending }
    : undefined;
}

export function hookSql(sql: Sql, hooks: Hooks<DriverOptions>): void {
  const probe = sql.unsafe('');
  if (!probe.canceller) return;
  const { host, port, path, database } = sql.options;
  const one = host.length === 1 && { address: path || host[0], port: path ? undefined : port[0] };
  const server = { ...UNKNOWN, namespace: database, ...one };
  hasSeenPool = true;
  hookQueries(Object.getPrototypeOf(probe), hooks);
  hooks.trace(sql, 'begin', {
    begin: () => (hooks.options.transactions ? startCall('db.transaction', { server }) : undefined),
    end: (call: CallOf<'db.transaction'>, message) =>
      'error' in message ? call.fail(message.error) : call.end('commit'),
  });
  if (poolsByCanceller.has(probe.canceller)) return;
  const pool = { server, handler: probe.handler, queues: queuesByOptions.get(sql.options), pending: 0 };
  poolsByCanceller.set(probe.canceller, pool);
  watchPool(pool, stateOf);
}

type Exported = Method & { readonly default?: Method };

/** These two wrappers are always at work, since a pool may be made before `start()`. */
export function watchingPools(exported: Exported, hooks: Hooks<DriverOptions>): Method {
  const postgres = exported.default ?? exported;
  return Object.assign(function (this: unknown, ...args: unknown[]) {
    const sql = postgres.apply(this, args);
    hookSql(sql as Sql, hooks);
    return sql;
  }, postgres);
}

export function watchingConnections(exported: Exported): Method {
  const connect = exported.default ?? exported;
  return (options, queues, ...rest) => {
    if (queues) queuesByOptions.set(options as object, queues as Queues);
    return connect(options, queues, ...rest);
  };
}
