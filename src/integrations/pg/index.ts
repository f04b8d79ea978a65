import { aBoolean, aName, checkOptions, isObject } from '../../core/settings/options.js';
import { type Client, instrumentClient } from './client.js';
import { instrumentPool, type Pool } from './pool.js';

export { notify, withNotification } from './notify.js';

/** How a pg pool or client is traced. */
export interface PgOptions {
  /** Adds the traceparent to each statement as a comment, except to named statements and cursors. Default false. */
  comment?: boolean;
  /** Labels a pool's metrics. Default `host:port/database`. */
  poolName?: string;
}

/** Traces every query of a `pg` pool or client, and returns it. Calling it again changes nothing. */
export function instrumentPg<T extends { query(...args: never[]): unknown }>(
  poolOrClient: T,
  options: PgOptions = {},
): T {
  checkOptions('instrumentPg()', options, { comment: aBoolean, poolName: aName });
  const given: unknown = poolOrClient;
  if (!isObject(given) || typeof given.query !== 'function' || typeof given.on !== 'function') {
    throw new TypeError('instrumentPg(): pass a pool or a client, as in instrumentPg(new pg.Pool())');
  }
  const { comment = false, poolName } = options;
  if ('totalCount' in given) instrumentPool(given as unknown as Pool, comment, poolName);
  else instrumentClient(given as unknown as Client, comment);
  return poolOrClient;
}
