// The metrics of connection pools, for every driver.

import { clientMeter, POOL_NAME } from './client/scope.js';
import type { DatabaseServer } from './conventions/database.js';

/** The connections of a pool, and those who wait for one. Pools of one name are added up. */
export interface PoolState {
  readonly name: string;
  readonly idle: number;
  readonly used: number;
  readonly pending: number;
  /** Absent where the driver does not tell, or has no limit. */
  readonly max?: number;
}

/** Gives `undefined` once the pool has ended. */
type Reader<Pool> = (pool: Pool) => PoolState | undefined;

const readers = new WeakMap<object, Reader<never>>();
/** Weak, so that a pool that is dropped without being ended can still be collected. */
const pools = new Set<WeakRef<object>>();
const collected = new FinalizationRegistry<WeakRef<object>>((reference) => pools.delete(reference));

/** Reads `pool` at each collection from now on. A further call for the same pool changes nothing. */
export function watchPool<Pool extends object>(pool: Pool, read: Reader<Pool>): void {
  if (readers.has(pool)) return;
  const reference = new WeakRef(pool);
  readers.set(pool, read);
  pools.add(reference);
  collected.register(pool, reference);
}

/** The usual name of a pool: `host:port/database`. */
export function poolName({ address, port, namespace = '' }: DatabaseServer): string {
  return `${address}${port === undefined ? '' : `:${port}`}/${namespace}`;
}

const gauge = (
  name: string,
  description: string,
): ReturnType<typeof clientMeter.createObservableUpDownCounter> =>
  clientMeter.createObservableUpDownCounter(`db.client.connection.${name}`, { description });
const count = gauge('count', 'Connections in a pool, by state');
const pending = gauge('pending_requests', 'Requests waiting for a connection');
const max = gauge('max', 'Connections that a pool may open');

function readAll(): Iterable<PoolState> {
  const byName = new Map<string, PoolState>();
  for (const reference of pools) {
    const pool = reference.deref();
    const state = pool && readers.get(pool)?.(pool as never);
    if (!state) continue;
    const alike = byName.get(state.name);
    byName.set(state.name, alike ? add(state, alike) : state);
  }
  return byName.values();
}

function add(one: PoolState, other: PoolState): PoolState {
  return {
    name: one.name,
    idle: one.idle + other.idle,
    used: one.used + other.used,
    pending: one.pending + other.pending,
    max: one.max && other.max && one.max + other.max,
  };
}

clientMeter.observe([count, pending, max], (result) => {
  for (const state of readAll()) {
    const labels = { [POOL_NAME]: state.name };
    result.observe(count, state.idle, { ...labels, 'db.client.connection.state': 'idle' });
    result.observe(count, state.used, { ...labels, 'db.client.connection.state': 'used' });
    result.observe(pending, state.pending, labels);
    if (state.max) result.observe(max, state.max, labels);
  }
});
