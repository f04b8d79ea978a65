import { CLIENT_SCOPE, clientMeter, POOL_NAME, poolWait } from '../../client/pool.js';
import { activeContext, storage } from '../../core/context/storage.js';
import { isThenable } from '../../core/input/outcome.js';
import { monotonic } from '../../core/platform/clock.js';
import { errorType } from '../../core/records/exception.js';
import { openSpan } from '../../trace/tracer.js';
import { endSpan } from '../../trace/with-span.js';
import { patch } from '../patch.js';
import { type Client, instrumentClient, type Method } from './client.js';

export interface Pool {
  readonly totalCount: number;
  readonly idleCount: number;
  readonly waitingCount: number;
  readonly ended?: boolean;
  readonly options: { readonly max?: number };
  readonly Client: new (options: object) => Client;
}

const names = new WeakMap<Pool, string>();
/** Weak, so that a pool that is dropped without `end()` can still be collected. */
const pools = new Set<WeakRef<Pool>>();

const gauge = (
  name: string,
  description: string,
): ReturnType<typeof clientMeter.createObservableUpDownCounter> =>
  clientMeter.createObservableUpDownCounter(`db.client.connection.${name}`, { description });
const count = gauge('count', 'Connections in a pool, by state');
const pending = gauge('pending_requests', 'Requests waiting for a connection');
const max = gauge('max', 'Connections that a pool may open');

clientMeter.observe([count, pending, max], (result) => {
  const byName = new Map<string | undefined, Pool[]>();
  for (const reference of pools) {
    const pool = reference.deref();
    if (!pool || pool.ended) pools.delete(reference);
    else byName.set(names.get(pool), [...(byName.get(names.get(pool)) ?? []), pool]);
  }
  for (const [name, alike] of byName) {
    const labels = { [POOL_NAME]: name };
    const sum = (read: (pool: Pool) => number): number =>
      alike.reduce((total, pool) => total + read(pool), 0);
    result.observe(
      count,
      sum((pool) => pool.idleCount),
      { ...labels, 'db.client.connection.state': 'idle' },
    );
    result.observe(
      count,
      sum((pool) => pool.totalCount - pool.idleCount),
      { ...labels, 'db.client.connection.state': 'used' },
    );
    result.observe(
      pending,
      sum((pool) => pool.waitingCount),
      labels,
    );
    result.observe(
      max,
      sum((pool) => pool.options.max ?? 0),
      labels,
    );
  }
});

/** A client that never connects shows what pg makes of the options, the connection string and the environment. */
function defaultName(pool: Pool): string {
  const { host, port, database } = new pool.Client(pool.options);
  return `${host}:${port}/${database}`;
}

export function instrumentPool(pool: Pool, comment: boolean, name = defaultName(pool)): void {
  if (names.has(pool)) return;
  names.set(pool, name);
  pools.add(new WeakRef(pool));
  // `pool.query` goes through `connect` too.
  patch<Method>(
    pool,
    'connect',
    (connect) =>
      function (callback) {
        const caller = activeContext();
        const askedAt = monotonic();
        const recordWait = (): void =>
          poolWait.record((monotonic() - askedAt) / 1000, { [POOL_NAME]: name }, caller);
        const granted = (client: unknown): unknown => {
          recordWait();
          instrumentClient(client as Client, comment);
          return client;
        };
        // Without a connection there is no query, and so no other span to show the failure.
        const refused = (error: unknown): unknown => {
          recordWait();
          const attributes = {
            'db.system.name': 'postgresql',
            [POOL_NAME]: name,
            'error.type': errorType(error),
          };
          endSpan.failed(
            openSpan(
              CLIENT_SCOPE,
              'postgresql connect',
              { kind: 'client', startTime: askedAt, attributes },
              caller,
            ),
            error,
          );
          return error;
        };
        if (typeof callback !== 'function') {
          const result = connect.call(this);
          return isThenable(result)
            ? result.then(granted, (error) => Promise.reject(refused(error)))
            : result;
        }
        // The pool calls this from whichever request gave a connection back.
        return connect.call(this, (error: unknown, client: unknown, release: unknown) =>
          storage.run(caller, () => callback(error && refused(error), client && granted(client), release)),
        );
      },
  );
}
