import { isObject } from '../../core/settings/options.js';
import { handIn } from '../../instrument/by-hand.js';
import type { DriverOptions } from '../../instrument/sql-connection.js';
import { BUILT_IN } from '../../integrations/index.js';

export { notify, withNotification } from '../../instrument/client/notify.js';

/** How pg is traced. What is left out is as in `start({ libraries })`. */
export interface PgOptions extends DriverOptions {
  /** Labels one pool's metrics. Default `host:port/database`. */
  poolName?: string;
}

type Queryable = { query(...args: never[]): unknown };

/** As `instrument()`, for the `pg` module, or one pool or client. */
export function instrumentPg<
  T extends Queryable | { Client: { prototype: Queryable }; Pool: { prototype: Queryable } },
>(poolOrClient: T, options: PgOptions = {}): T {
  if (isObject(poolOrClient) && 'Pool' in poolOrClient && options?.poolName)
    throw new TypeError('instrumentPg(): poolName names one pool; pass that pool with it');
  if (handIn('instrumentPg()', poolOrClient, options, [BUILT_IN.pg])) return poolOrClient;
  throw new TypeError(
    'instrumentPg(): pass the pg module, a pool or a client, as in instrumentPg(new pg.Pool())',
  );
}
