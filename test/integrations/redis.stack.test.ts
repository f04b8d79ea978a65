import { describe, expect, it } from 'vitest';
import { forEachCaller, poolState, serverFor, traced, tree } from '../stacks/traced.js';
import { startRedis } from '../support/debian.js';
import { closedPort } from '../support/ports.js';

const server = serverFor(startRedis);

const IOREDIS =
  'const client = new Redis(url); await new Promise((resolve) => client.once("ready", resolve));';
const REDIS = 'const client = await createClient({ url }).connect();';

it.each([
  ['ioredis', `import Redis from 'ioredis'; ${IOREDIS}`, {}],
  ['ioredis, from CommonJS', `const Redis = require('ioredis'); ${IOREDIS}`, { commonJs: true }],
  ['ioredis, in a bundle', `import Redis from 'ioredis'; ${IOREDIS}`, { bundled: true }],
  ['node-redis', `import { createClient } from 'redis'; ${REDIS}`, {}],
  ['node-redis, from CommonJS', `const { createClient } = require('redis'); ${REDIS}`, { commonJs: true }],
  ['node-redis, in a bundle', `import { createClient } from 'redis'; ${REDIS}`, { bundled: true }],
])(
  '%s gives a span for each command and each MULTI, with errors and no argument',
  async (_title, setUp, how) => {
    const { calls, points, everything } = await traced(
      `${setUp}
    await asEach(async () => {
      await client.set('session:secret', 'secret');
      await client.incr('session:secret').catch(() => {});
      await client.multi().set('a', 'secret').get('a').exec();
      await client.eval(...(client.call ? ["return redis.error_reply('ERR ' .. ARGV[1])", 0, 'secret'] : ["return redis.error_reply('ERR ' .. ARGV[1])", { arguments: ['secret'] }])).catch(() => {});
    });
    client.disconnect();`,
      { url: server.url, ...how },
    );
    expect(tree(calls)).toEqual(forEachCaller('SET', 'INCR', 'MULTI', 'EVAL'));
    const named = (wanted) => calls.find(({ name }) => name === wanted);
    expect([named('SET'), named('INCR'), named('MULTI')]).toMatchObject([
      {
        attributes: {
          'db.system.name': 'redis',
          'db.namespace': '0',
          'db.operation.name': 'SET',
          'db.query.text': 'SET ? ?',
          'server.port': Number(new URL(server.url).port),
        },
      },
      {
        status: { code: 2, message: 'ERR value is not an integer or out of range' },
        attributes: { 'db.response.status_code': 'ERR' },
      },
      { attributes: { 'db.operation.batch.size': 2 } },
    ]);
    expect(points('db.client.operation.duration').map(({ count }) => count)).toEqual(['3', '3', '3', '3']);
    expect(everything).not.toMatch('secret');
  },
);

it.each([
  [
    'ioredis',
    `import Redis from 'ioredis'; ${IOREDIS} await client.multi().get('a').eval(ECHO, 0, 'secret').exec();`,
    'MULTI',
  ],
  ...[
    ['exec', 'MULTI'],
    ['execAsPipeline', 'PIPELINE'],
  ].map(([method, name]) => [
    `node-redis's ${method}`,
    `import { createClient } from 'redis'; ${REDIS} await client.multi().get('a').eval(ECHO, { arguments: ['secret'] }).${method}().catch(() => {});`,
    name,
  ]),
])(
  'fails the span of a batch in which a command fails, with no argument, for %s',
  async (_title, source, name) => {
    const { calls, everything } = await traced(
      `const ECHO = "return redis.error_reply('ERR ' .. ARGV[1])"; ${source} client.disconnect();`,
      { url: server.url },
    );
    expect(calls).toMatchObject([{ name, status: { code: 2 }, attributes: { 'error.type': 'ERR' } }]);
    expect(everything).not.toMatch('secret');
  },
);

describe('a command that waits', () => {
  const ioredis = (
    options,
  ) => `import Redis from 'ioredis'; const client = new Redis(url, ${JSON.stringify(options)});
    await asEach((n) => client[['get', 'del', 'ttl'][n - 1]]('key')); client.disconnect();`;
  const OWN = ['caller 1 > GET', 'caller 2 > DEL', 'caller 3 > TTL'];

  it.each([{}, { lazyConnect: true }, { enableAutoPipelining: true }])(
    'stays with its caller in ioredis with %j',
    async (options) => {
      expect(tree((await traced(ioredis(options), { url: server.url })).calls)).toEqual(OWN);
    },
  );

  it("stays with its caller in a bundle's ioredis", async () => {
    const { calls } = await traced(ioredis({ lazyConnect: true }), { url: server.url, bundled: true });
    expect(tree(calls)).toEqual(OWN);
  });

  it('shows as failed if ioredis never gets a connection', async () => {
    const source = `import Redis from 'ioredis'; const client = new Redis(url, { maxRetriesPerRequest: 1 }).on('error', () => {});
      await asEach(() => client.get('key').catch(() => {})); client.disconnect();`;
    const { calls } = await traced(source, { url: `redis://127.0.0.1:${await closedPort()}` });
    expect([tree(calls), calls[0].attributes['error.type']]).toEqual([
      forEachCaller('GET'),
      'MaxRetriesPerRequestError',
    ]);
  });

  const POOL = `import { createClientPool } from 'redis';
    const pool = createClientPool({ url }, { minimum: 1, maximum: 1 });
    await pool.connect();
    await asEach((n) => pool[['get', 'del', 'ttl'][n - 1]]('key'));
    await new Promise(setImmediate);
    await flush();
    await pool.close();`;

  it("stays with its caller in node-redis's pool, which is measured", async () => {
    const { calls, points } = await traced(POOL, { url: server.url });
    expect([tree(calls), poolState(points), points('db.client.connection.wait_time')[0].count]).toEqual([
      OWN,
      [1, 0, 0],
      '3',
    ]);
  });

  it('stays with its caller in that pool in a bundle', async () => {
    const { calls } = await traced(POOL, { url: server.url, bundled: true });
    expect(tree(calls)).toEqual(OWN);
  });
});

it('gives one span for a command beside the official instrumentation of ioredis', async () => {
  const { calls, everything } = await traced(
    `new (require('@opentelemetry/instrumentation-ioredis').IORedisInstrumentation)();
    const Redis = require('ioredis'); ${IOREDIS}
    await asEach(() => client.get('secret'));
    client.disconnect();`,
    { url: server.url, commonJs: true },
  );
  expect(calls.map(({ parent, name }) => `${parent} > ${name.toUpperCase()}`).sort()).toEqual(
    forEachCaller('GET'),
  );
  expect(everything).not.toMatch('secret');
});
