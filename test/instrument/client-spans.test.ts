import {
  buildClientAttributes,
  clientSpanName,
  log,
  setClientAttributes,
  setResponseAttributes,
  startClientSpan,
  startPoolSpan,
  withClientSpan,
  withPoolSpan,
  withSpan,
} from 'tercet';
import { describe, expect, it, vi } from 'vitest';
import { capture } from '../support/sdk.js';

it('names and describes a database call, and what came back', async () => {
  const telemetry = capture();
  const options = {
    target: 'users',
    statement: "SELECT * FROM users WHERE email = 'secret'",
    attributes: { 'db.namespace': 'shop' },
  };
  const rows = await withClientSpan(
    'postgresql',
    'SELECT',
    options,
    async () =>
      setResponseAttributes({ rowsReturned: 2, rowsAffected: 0, responseSize: 64, statusCode: '00000' }) ??
      'rows',
  );
  expect(rows).toBe('rows');
  expect(telemetry.assertSpan('postgresql SELECT users', { kind: 'client' }).attributes).toEqual({
    'db.system.name': 'postgresql',
    'db.operation.name': 'SELECT',
    'db.collection.name': 'users',
    'db.namespace': 'shop',
    'db.query.text': 'SELECT * FROM users WHERE email = ?',
    'db.query.summary': 'SELECT users',
    'db.response.returned_rows': 2,
    'db.response.affected_rows': 0,
    'db.response.size': 64,
    'db.response.status_code': '00000',
  });
});

it.each([
  ['mysql', 'SELECT', { statement: 'SELECT "a"', sanitize: false }, { 'db.query.text': 'SELECT "a"' }],
  [
    'redis',
    'SET',
    { statement: 'set session:1 secret' },
    { 'db.system.name': 'redis', 'db.query.text': 'set ? ?' },
  ],
  [
    'mongodb',
    'find',
    { statement: { email: 'secret', age: { $in: [1] } } },
    { 'db.query.text': '{"email":"?","age":{"$in":["?"]}}' },
  ],
  ['elasticsearch', 'search', { statement: '{"match":"secret"}' }, { 'db.query.text': '{"match":"?"}' }],
  [
    'homegrown',
    'put',
    { statement: 'secret words' },
    { 'db.system.name': 'homegrown', 'db.query.text': '? ?' },
  ],
  [
    'http',
    'get',
    { target: '/users/:id', statement: 'https://api:8443/users/1?token=secret' },
    {
      'http.request.method': 'GET',
      'url.template': '/users/:id',
      'url.full': 'https://api:8443/users/1?token=REDACTED',
      'server.port': 8443,
    },
  ],
  [
    'kafka',
    'publish',
    { target: 'orders', statement: 'secret' },
    {
      'messaging.system': 'kafka',
      'messaging.operation.type': 'send',
      'messaging.destination.name': 'orders',
    },
  ],
  [
    'grpc',
    'Charge',
    { target: 'shop.Payments' },
    { 'rpc.system.name': 'grpc', 'rpc.method': 'shop.Payments/Charge' },
  ],
  ['bus', 'send', { family: 'messaging' }, { 'messaging.system': 'bus' }],
])('gives %s the conventions of its family', (system, operation, options, expected) => {
  const attributes = buildClientAttributes(system, operation, options);
  expect(attributes).toMatchObject(expected);
  expect(JSON.stringify(attributes)).not.toContain('secret');
});

it('keeps a URL out of the name, and gives each call its kind and its outcome', () => {
  const telemetry = capture();
  expect([
    clientSpanName('redis', 'GET'),
    clientSpanName('http', 'GET', 'https://u:secret@api/users/1'),
  ]).toEqual(['redis GET', 'http GET api']);
  startClientSpan('kafka', 'publish').end();
  withClientSpan('http', 'GET', (span) => setResponseAttributes(span, { statusCode: 503, responseSize: 9 }));
  withSpan(
    'own',
    (span) => setClientAttributes(span, 'grpc', 'Charge') ?? setResponseAttributes({ statusCode: 5 }),
  );
  telemetry.assertSpan('kafka publish', { kind: 'producer' });
  telemetry.assertSpan('http GET', {
    status: 'error',
    attributes: { 'http.response.status_code': 503, 'http.response.body.size': 9, 'error.type': '503' },
  });
  telemetry.assertSpan('own', { attributes: { 'rpc.method': 'Charge', 'rpc.response.status_code': '5' } });
});

it.each([
  [
    'mysql',
    "INSERT INTO t VALUES ('secret')",
    "Duplicate entry 'secret-from-a-row' for key 't.email'",
    "Duplicate entry '?' for key 't.email'",
  ],
  [
    'postgresql',
    "SELECT f('secret', 7)",
    'bad value secret (7) in column "c7"',
    'bad value ? (?) in column "c7"',
  ],
  ['redis', 'AUTH secret', 'wrong password secret', 'wrong password ?'],
])(
  "masks what %s echoes in an error, and throws the caller's own",
  async (system, statement, message, masked) => {
    const telemetry = capture();
    const error = new Error(message, { cause: new Error('secret') });
    await expect(withClientSpan(system, 'op', { statement }, () => Promise.reject(error))).rejects.toBe(
      error,
    );
    const span = telemetry.assertSpan(`${system} op`, {
      statusMessage: masked,
      event: { name: 'exception', attributes: { 'exception.stacktrace': /spans\.test/ } },
    });
    expect([error.message, JSON.stringify(span).includes('secret')]).toEqual([message, false]);
  },
);

describe('a pool span', () => {
  const WAIT = 'db.client.connection.wait_time';

  it('has both events and records the wait, and gives back what it took even after a throw', async () => {
    const telemetry = capture({ fakeClock: true });
    const pool = { acquire: async () => telemetry.advance(250) ?? 'connection', release: vi.fn() };
    expect(await withPoolSpan('main', pool, (resource) => withSpan('query', () => resource))).toBe(
      'connection',
    );
    await expect(withPoolSpan('main', pool, () => null.fail)).rejects.toThrow(TypeError);
    expect(pool.release.mock.calls).toEqual([['connection'], ['connection']]);
    for (const expected of [{ child: 'query' }, { status: 'error' }]) {
      expect(
        telemetry
          .assertSpan('pool main', expected)
          .events.map(({ name }) => name)
          .slice(0, 2),
      ).toEqual(['pool.acquire', 'pool.release']);
    }
    telemetry.assertHistogram(WAIT, { count: 2, sum: 0.5 }, { 'db.client.connection.pool.name': 'main' });
  });

  it('has neither when nothing was acquired', () => {
    const telemetry = capture();
    startPoolSpan('empty').release(new Error('timed out'));
    expect(telemetry.assertSpan('pool empty', { status: 'error' }).events).toMatchObject([
      { name: 'exception' },
    ]);
    expect(telemetry.metric(WAIT)).toBeUndefined();
  });
});

it('keeps an error masked in the spans and logs that it reaches later, wrapped or not', async () => {
  const telemetry = capture();
  const query = () =>
    withClientSpan('postgresql', 'SELECT', { statement: "SELECT 'secret'::int" }, () =>
      Promise.reject(new Error('bad integer: "secret"')),
    );
  const wrap = (cause) => Promise.reject(new Error(`signup failed: ${cause.message}`, { cause }));
  await withSpan('outer', () => withSpan('inner', query).catch(wrap)).catch((error) =>
    log.error(error, { error }),
  );
  telemetry.assertSpan('outer', { statusMessage: 'signup failed: bad integer: "?"' });
  expect(JSON.stringify([telemetry.spans(), telemetry.logs()])).not.toContain('secret');
});

it('masks the URL in the error of an HTTP call', async () => {
  const telemetry = capture();
  const target = 'http://bob:secret@127.0.0.1:1/x?token=secret';
  // fetch refuses an address with credentials before it connects, and quotes it.
  await expect(withClientSpan('http', 'GET', { target }, () => fetch(target))).rejects.toThrow('secret');
  expect(
    JSON.stringify(telemetry.assertSpan(/^http GET/, { statusMessage: /REDACTED@127.0.0.1/ })),
  ).not.toContain('secret');
});
