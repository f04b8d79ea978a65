import {
  type DatabaseServer,
  type DriverOptions,
  type Hooks,
  NO_REQUEST,
  type PoolState,
  poolName,
  runIn,
  startCall,
  watchPool,
} from 'tercet/instrument';
import { isObject } from '../shared/objects.js';
import { type Client, hookClients } from './client.js';
import { serverOf } from './query.js';

export interface PgOptions extends DriverOptions {
  poolName?: string;
}

export interface Pool {
  readonly totalCount: number;
  readonly idleCount: number;
  readonly waitingCount: number;
  readonly ended?: boolean;
  readonly options: { readonly max?: number };
  readonly Client: new (options: object) => Client;
  readonly _clients?: readonly Client[];
}

const described = new WeakMap<Pool, { readonly server: DatabaseServer; readonly pool: string }>();

function read(pool: Pool): PoolState | undefined {
  const { ended, idleCount: idle, totalCount, waitingCount: pending, options } = pool;
  return ended
    ? undefined
    : { name: describe(pool).pool, idle, used: totalCount - idle, pending, max: options.max };
}

/** Names a pool, and measures it from now on. */
export function describe(pool: Pool, chosenName?: string): { server: DatabaseServer; pool: string } {
  const known = described.get(pool);
  if (known && chosenName === undefined) return known;
  // A client shows what pg makes of the options and the environment. A `stream` factory would dial, so it gets none.
  const server = serverOf(pool._clients?.[0] ?? new pool.Client({ ...pool.options, stream: undefined }));
  const facts = { server, pool: chosenName ?? poolName(server) };
  described.set(pool, facts);
  watchPool(pool, read);
  return facts;
}

/** `target` is the prototype of all pools, or one pool, whose clients are then hooked alike. */
export function hookPools(target: object, hooks: Hooks<PgOptions>, isOne = false): void {
  const adopt = (client: unknown): unknown => isOne && isObject(client) && hookClients(client, hooks);
  // `pool.query` goes through this too.
  hooks.trace<Pool>(target, 'connect', {
    callback: true,
    begin: ({ self }) =>
      startCall('db.connect', { ...(described.get(self) ?? describe(self, hooks.options.poolName)) }),
    end(call, message) {
      if ('error' in message) call.fail(message.error);
      else call.end();
      adopt(message.result);
    },
  });
  if (!('newClient' in target)) return;
  // A client may be made by one request for another, and `onConnect` would run in the first one's trace.
  hooks.wrap<Pool>(
    target,
    'newClient',
    (make) =>
      function (...args) {
        const result = runIn(NO_REQUEST, make, this, args);
        adopt(this._clients?.at(-1));
        return result;
      },
  );
}
