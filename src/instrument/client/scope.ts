// The scope, the meter and the instruments that client spans and the integrations of databases and queues share.

import { ownScope } from '../../core/records/scope.js';
import { ScopedMeter } from '../../metrics/meter/meter.js';

export const CLIENT_SCOPE = ownScope('client');

export const clientMeter = new ScopedMeter(CLIENT_SCOPE);

/** The conventions' advice for database durations, in seconds. */
export const DB_ADVICE = { explicitBucketBoundaries: [0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10] };

export const POOL_NAME = 'db.client.connection.pool.name';

export const poolWait = clientMeter.createHistogram('db.client.connection.wait_time', {
  unit: 's',
  description: 'Time spent waiting for a connection from a pool',
  advice: DB_ADVICE,
});
