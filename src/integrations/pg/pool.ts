import { ROOT_CONTEXT } from '@opentelemetry/api';
import { activeContext, storage } from '../../core/context/storage.js';
import { attempt } from '../../core/diagnostics.js';
import { isThenable } from '../../core/input/outcome.js';
import { monotonic } from '../../core/platform/clock.js';
import { type Method, patch } from '../../core/platform/patch.js';
import { POOL_NAME } from '../../instrument/client/scope.js';
import { recordConnectFailure } from '../database/call.js';
import { type PoolState, poolName, recordWait, watchPool } from '../database/pools.js';
import type { Stop } from '../library.js';
import { type Client, serverOf } from './client.js';

export interface Pool {
  readonly totalCount: number;
  readonly idleCount: number;
  readonly waitingCount: number;
  readonly ended?: boolean;
  readonly options: { readonly max?: number };
  readonly Client: new (options: object) => Client;
  readonly _clients?: readonly Client[];
}

const names = new WeakMap<Pool, string>();
/** The pool whose `connect` is being passed on. It may be wrapped both on itself and on its class. */
let passing: Pool | undefined;

/** A client shows what pg makes of the options and the environment. A `stream` factory would dial, so it gets none. */
function defaultName(pool: Pool): string {
  return poolName(serverOf(pool._clients?.[0] ?? new pool.Client({ ...pool.options, stream: undefined })));
}

function read(pool: Pool): PoolState | undefined {
  const { ended, idleCount: idle, totalCount, waitingCount: pending, options } = pool;
  return ended ? undefined : { name: nameOf(pool), idle, used: totalCount - idle, pending, max: options.max };
}

/** Names a pool, and measures it from now on. */
export function nameOf(pool: Pool, chosen?: string): string {
  const known = names.get(pool);
  if (known !== undefined && chosen === undefined) return known;
  const name = chosen ?? defaultName(pool);
  names.set(pool, name);
  watchPool(pool, read);
  return name;
}

/** `pool.query` goes through `connect` too. */
function traceConnect(connect: Method<Pool>, adopt: ((client: Client) => void) | undefined): Method<Pool> {
  return function (callback) {
    if (passing === this) return connect.call(this, callback);
    const caller = activeContext();
    const askedAt = monotonic();
    const answered = (error: unknown, client?: unknown): void => {
      attempt('tracing a pool', () => {
        const name = nameOf(this);
        recordWait(name, monotonic() - askedAt, caller);
        if (error)
          recordConnectFailure({ system: 'postgresql' }, error, caller, askedAt, { [POOL_NAME]: name });
        else adopt?.(client as Client);
      });
    };
    // The pool calls this from whichever request gave a connection back.
    const resume = (error: unknown, client: unknown, release: unknown): unknown => {
      answered(error, client);
      return storage.run(caller, callback as Method, error, client, release);
    };
    try {
      passing = this;
      const result = connect.call(this, typeof callback === 'function' ? resume : undefined);
      attempt('naming a pool', () => nameOf(this));
      if (!isThenable(result)) return result;
      return result.then(
        (client) => {
          answered(undefined, client);
          return client;
        },
        (error) => {
          answered(error);
          throw error;
        },
      );
    } finally {
      passing = undefined;
    }
  };
}

/** `target` is one pool, or the prototype of all. `adopt` is given each client before its first query. */
export function tracePools(target: object, adopt?: (client: Client) => void): Stop[] {
  // A client for a request that has waited is made by another request, and `onConnect` would run in that one's trace.
  const traceNewClient = (make: Method<Pool>): Method<Pool> =>
    function (...args) {
      const result = storage.run(
        passing === this ? activeContext() : ROOT_CONTEXT,
        Reflect.apply,
        make,
        this,
        args,
      );
      const client = this._clients?.at(-1);
      if (client) adopt?.(client);
      return result;
    };
  return [
    patch<Method<Pool>>(target, 'connect', (connect) => traceConnect(connect, adopt)),
    ...('newClient' in target ? [patch(target, 'newClient', traceNewClient)] : []),
  ];
}
