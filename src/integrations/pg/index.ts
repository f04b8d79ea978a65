// pg publishes on no channel, so its classes are wrapped.
import { defineIntegration } from 'tercet/instrument';
import { type Class, ownerOf } from '../shared/objects.js';
import { hookClients } from './client.js';
import { describe, hookPools, type PgOptions, type Pool } from './pool.js';

export default defineIntegration<PgOptions>({
  name: 'pg',
  // Earlier releases of version 8 cannot connect on Node 14 or later.
  packages: { pg: '8.0.3' },
  options: { comment: [true, false, 'first'], transactions: [true, false], poolName: 'string' },
  hooks: [
    { file: 'lib/client.js', apply: ({ prototype }: Class, hooks) => hookClients(prototype, hooks) },
    { file: 'lib/native/client.js', apply: ({ prototype }: Class, hooks) => hookClients(prototype, hooks) },
    {
      package: 'pg-pool',
      from: '3.0.0',
      file: 'index.js',
      apply: ({ prototype }: Class, hooks) => hookPools(prototype, hooks),
    },
    { class: ['_pulseQueryQueue', 'query', 'connect'], apply: hookClients },
    { class: ['_pulseQueue', 'newClient', 'totalCount'], apply: hookPools },
    {
      object: ['Client', 'Pool'],
      apply({ Client, Pool }: { Client: Class; Pool: Class }, hooks) {
        hookClients(Client.prototype, hooks);
        hookPools(ownerOf(Pool.prototype, 'connect'), hooks);
      },
    },
    {
      object: ['totalCount', 'query', 'connect'],
      apply(pool: Pool, hooks) {
        describe(pool, hooks.options.poolName);
        hookPools(pool, hooks, true);
      },
    },
    { object: ['query', 'on', 'escapeLiteral'], apply: hookClients },
  ],
});
