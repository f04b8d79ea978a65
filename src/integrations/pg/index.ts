import { isNew } from '../../core/platform/patch.js';
import { aName, checkOptions, isObject } from '../../core/settings/options.js';
import { DRIVER_CHECKS, type DriverOptions } from '../library.js';
import { traceClients } from './client.js';
import { started } from './library.js';
import { nameOf, type Pool, tracePools } from './pool.js';

export { notify, withNotification } from './notify.js';

/** How pg is traced. What is left out is as in `start({ libraries })`. */
export interface PgOptions extends DriverOptions {
  /** Labels one pool's metrics. Default `host:port/database`. */
  poolName?: string;
}

type Queryable = { query(...args: never[]): unknown };

const instrumented = new WeakSet<object>();

/**
 * Traces every query of the `pg` module, or of one pool or client, and returns that. Calling it again changes
 * nothing. `start()` does this by itself, unless pg is inside your bundle.
 */
export function instrumentPg<
  T extends Queryable | { Client: { prototype: Queryable }; Pool: { prototype: Queryable } },
>(poolOrClient: T, options: PgOptions = {}): T {
  checkOptions('instrumentPg()', options, { ...DRIVER_CHECKS, poolName: aName });
  const given: unknown = poolOrClient;
  const chosen = (): DriverOptions => ({
    comment: options.comment ?? started.options.comment,
    transactions: options.transactions ?? started.options.transactions,
  });
  const adopt = (client: object): unknown => isNew(instrumented, client) && traceClients(client, chosen);
  if (isObject(given) && typeof given.Client === 'function' && typeof given.Pool === 'function') {
    if (options.poolName)
      throw new TypeError('instrumentPg(): poolName names one pool; pass that pool with it');
    adopt(given.Client.prototype);
    if (isNew(instrumented, given.Pool.prototype)) tracePools(given.Pool.prototype);
  } else if (!isObject(given) || typeof given.query !== 'function' || typeof given.on !== 'function') {
    throw new TypeError(
      'instrumentPg(): pass the pg module, a pool or a client, as in instrumentPg(new pg.Pool())',
    );
  } else if (!('totalCount' in given)) {
    adopt(given);
  } else if (isNew(instrumented, given)) {
    nameOf(given as unknown as Pool, options.poolName);
    tracePools(given, adopt);
  }
  return poolOrClient;
}
