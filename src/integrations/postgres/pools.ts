// Version 4 publishes events for connections, but none for pools. So all connections to one database count as a pool.
import type { Context } from '@opentelemetry/api';
import {
  type DatabaseServer,
  NO_REQUEST,
  now,
  type PoolState,
  poolName,
  startCall,
  watchPool,
} from 'tercet/instrument';

/** The driver fills these in once it has chosen a connection. */
export interface ConnectionInfo {
  readonly database: string;
  readonly connection: number | null;
  readonly host: string | null;
  readonly port: number | null;
}

interface PoolEvent extends ConnectionInfo {
  readonly event: string;
  /** For a lease, in milliseconds. */
  readonly waited?: number;
}

interface Pool {
  readonly name: string;
  readonly database: string;
  /** Whether each is leased to a transaction or a reservation. */
  readonly connections: Map<number, boolean>;
}

export function serverOf({ database, host, port }: ConnectionInfo): DatabaseServer {
  return { system: 'postgresql', namespace: database, address: host ?? undefined, port: port ?? undefined };
}

function recordWait(info: ConnectionInfo, waitedMs: number, caller: Context): void {
  const server = serverOf(info);
  startCall('db.connect', { server, pool: poolName(server) }, caller, now() - waitedMs).end();
}

export class PostgresPools {
  /** Queries and transactions. */
  readonly unfinished = new Set<ConnectionInfo>();
  /** By name, the pools that have at least one connection. */
  private readonly pools = new Map<string, Pool>();

  readonly onEvent = (message: PoolEvent): void => {
    const { event, connection, waited } = message;
    if (connection === null) return;
    const pool = this.poolOf(message);
    const { connections } = pool;
    if (event === 'close') connections.delete(connection);
    else
      connections.set(
        connection,
        event === 'lease' || (event !== 'release' && connections.get(connection) === true),
      );
    if (connections.size === 0) this.pools.delete(pool.name);
    if (waited !== undefined) recordWait(message, waited, NO_REQUEST);
  };

  finished(query: ConnectionInfo, waitedMs: number | undefined, context: Context): void {
    this.unfinished.delete(query);
    const pool = query.connection === null ? undefined : this.pools.get(poolName(serverOf(query)));
    // The wait of a lease has been counted.
    if (pool && waitedMs !== undefined && !pool.connections.get(query.connection as number))
      recordWait(query, waitedMs, context);
  }

  private poolOf(message: ConnectionInfo): Pool {
    const name = poolName(serverOf(message));
    const pool = this.pools.get(name) ?? { name, database: message.database, connections: new Map() };
    this.pools.set(name, pool);
    watchPool(pool, this.read);
    return pool;
  }

  private readonly read = (pool: Pool): PoolState | undefined => {
    const { name, database, connections } = pool;
    if (this.pools.get(name) !== pool) return undefined;
    const work = [...this.unfinished].filter((info) => info.database === database);
    const busy = new Set(work.map(({ connection }) => connection));
    const used = [...connections].filter(([id, leased]) => leased || busy.has(id)).length;
    return {
      name,
      used,
      idle: connections.size - used,
      pending: work.filter(({ connection }) => connection === null).length,
    };
  };
}
