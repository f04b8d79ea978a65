import { once } from 'node:events';
import { Socket } from 'node:net';
import pg from 'pg';
import Cursor from 'pg-cursor';
import QueryStream from 'pg-query-stream';
import { getBaggage, spanId, traceId, withBaggage, withSpan } from 'tercet';
import { instrumentPg, notify, withNotification } from 'tercet/pg';
import { describe, expect, inject, it, onTestFinished, vi } from 'vitest';
import { capture, messages } from '../support/sdk.js';

const url = inject('postgres');

async function connect(options?) {
  const client = instrumentPg(instrumentPg(new pg.Client(url), options));
  await client.connect();
  onTestFinished(() => client.end());
  return { client, telemetry: capture() };
}

function makePool(options?, traced?) {
  const pool = instrumentPg(new pg.Pool({ connectionString: url, ...options }), traced);
  onTestFinished(() => pool.end());
  return { pool, telemetry: capture() };
}

const names = (telemetry) => telemetry.spans().map(({ name }) => name);

it('traces simple, parameterized and named queries in a transaction, and records no value', async () => {
  const { client, telemetry } = await connect();
  await withSpan('signup', async () => {
    await client.query('BEGIN');
    await client.query('CREATE TEMP TABLE users (name text)');
    await client.query("INSERT INTO users VALUES ('secret'), ($1)", ['secret']);
    for (let twice = 0; twice < 2; twice++)
      await client.query({ name: 'find', text: 'SELECT * FROM users WHERE name = $1', values: ['secret'] });
    await client.query("UPDATE users SET name = ''; SELECT 1");
    await client.query('ROLLBACK');
  });
  expect(names(telemetry)).toEqual([
    'BEGIN',
    'CREATE TABLE users',
    'INSERT users',
    'SELECT users',
    'SELECT users',
    'UPDATE users; SELECT',
    'ROLLBACK',
    'signup',
  ]);
  const labels = {
    'db.system.name': 'postgresql',
    'db.namespace': 'postgres',
    'server.address': '127.0.0.1',
    'server.port': Number(new URL(url).port),
  };
  telemetry.assertSpan('INSERT users', {
    kind: 'client',
    parent: 'signup',
    attributes: {
      ...labels,
      'db.query.text': 'INSERT INTO users VALUES (?), ($1)',
      'db.response.affected_rows': 2,
    },
  });
  telemetry.assertSpan('SELECT users', { attributes: { 'db.response.returned_rows': 2 } });
  telemetry.assertSpan(/UPDATE/, {
    attributes: {
      'db.operation.batch.size': 2,
      'db.response.affected_rows': 2,
      'db.response.returned_rows': 1,
    },
  });
  telemetry.assertHistogram(
    'db.client.operation.duration',
    { count: 2 },
    { ...labels, 'db.query.summary': 'SELECT users' },
  );
  expect(JSON.stringify([telemetry.spans(), telemetry.metrics()])).not.toContain('secret');
});

it("calls every form of callback in the caller's span", async () => {
  const { client, telemetry } = await connect();
  for (const ask of [
    (done) => client.query('SELECT 1 a', done),
    (done) => client.query('SELECT $1::int a', [1], done),
    (callback) => client.query({ text: 'SELECT 1 a', callback }),
  ]) {
    const seen = await withSpan(
      'caller',
      (span) =>
        new Promise((resolve) =>
          ask((error, { rows }) => resolve([error, rows, spanId() === span.spanContext().spanId])),
        ),
    );
    expect(seen).toEqual([null, [{ a: 1 }], true]);
  }
  expect(names(telemetry)).toEqual(Array(3).fill(['SELECT', 'caller']).flat());
});

it('follows a cursor and a stream to their end', async () => {
  const { client, telemetry } = await connect({ comment: true });
  const cursor = client.query(new Cursor('SELECT generate_series(1, $1)', [100]));
  await cursor.read(3);
  await cursor.read(3);
  telemetry.assertNoSpan('SELECT');
  await cursor.close();
  await client.query(new QueryStream('SELECT generate_series(1, 250)')).toArray();
  await expect(client.query(new Cursor('SELECT * FROM missing')).read(1)).rejects.toThrow('does not exist');
  await telemetry.waitForSpans(3);
  for (const rows of [6, 250])
    telemetry.assertSpan('SELECT', { attributes: { 'db.response.returned_rows': rows } });
  telemetry.assertSpan('SELECT missing', {
    status: 'error',
    statusMessage: 'relation "missing" does not exist',
  });
});

it.each([
  [
    'a bound value',
    'SELECT $1::int',
    ['secret"value'],
    '22P02',
    'invalid input syntax for type integer: "?"',
  ],
  ['a literal', "SELECT 'secret'::uuid", [], '22P02', 'invalid input syntax for type uuid: "?"'],
  [
    'part of a value',
    'SELECT $1::int[]',
    ['{1,secret}'],
    '22P02',
    'invalid input syntax for type integer: "?"',
  ],
  [
    'a computed value',
    "SELECT reverse('terces')::int",
    [],
    '22P02',
    'invalid input syntax for type integer: "?"',
  ],
  ['an unterminated string', "SELECT 'secret", [], '42601', 'unterminated quoted string at or near "?"'],
  ['a value raised without quotes', 'SELECT pg_temp.refuse($1)', ['secret'], 'P0001', 'refused ?'],
])(
  'masks %s in an error, and gives the caller the real one',
  async (_title, text, values, code, statusMessage) => {
    const { client, telemetry } = await connect();
    await client.query(
      "CREATE FUNCTION pg_temp.refuse(text) RETURNS void LANGUAGE plpgsql AS $$ BEGIN RAISE 'refused %', $1; END $$",
    );
    await expect(client.query(text, values)).rejects.toMatchObject({
      code,
      message: expect.stringContaining('secret'),
    });
    const span = telemetry.assertSpan('SELECT', {
      status: 'error',
      statusMessage,
      event: 'exception',
      attributes: { 'db.response.status_code': code, 'error.type': code },
    });
    expect(JSON.stringify(span)).not.toContain('secret');
  },
);

it('turns notices into events of their own query', async () => {
  const { client, telemetry } = await connect();
  await client.query('DROP TABLE IF EXISTS nothing');
  await client.query('SELECT 1');
  telemetry.assertSpan('DROP TABLE nothing', {
    event: {
      name: 'notice',
      attributes: { 'db.notice.severity': 'NOTICE', 'db.notice.message': /table "nothing" does not exist/ },
    },
  });
  expect(telemetry.span('SELECT').events).toEqual([]);
});

it('shows the trace in pg_stat_activity, where the query can be found and cancelled', async () => {
  const { pool, telemetry } = makePool({}, { comment: true });
  const query = Object.freeze({ text: 'SELECT pg_sleep(600);' });
  const sleeping = pool.query(query).catch((error) => error.code);
  const [{ query: running, pid }] = await vi.waitFor(async () => {
    const { rows } = await pool.query("SELECT pid, query FROM pg_stat_activity WHERE wait_event = 'PgSleep'");
    expect(rows).toHaveLength(1);
    return rows;
  }, 20_000);
  await pool.query('SELECT pg_cancel_backend($1)', [pid]);
  expect(await sleeping).toBe('57014');
  const { traceId, spanId } = telemetry.assertSpan('SELECT', {
    status: 'error',
    attributes: { 'db.response.status_code': '57014' },
  });
  expect(running).toBe(`SELECT pg_sleep(600) /*traceparent='00-${traceId}-${spanId}-03'*/;`);
  const named = { name: 'own', text: 'SELECT current_query() q' };
  for (let twice = 0; twice < 2; twice++) expect((await pool.query(named)).rows).toEqual([{ q: named.text }]);
});

it('keeps a query that waited for the pool in the trace that asked, and measures the pool', async () => {
  const { pool, telemetry } = makePool({ max: 1 }, { poolName: 'main' });
  const held = await withSpan('holder', () => pool.connect());
  const waiting = [
    withSpan('promise', () => pool.query('SELECT 1')),
    withSpan('callback', () => new Promise((resolve) => pool.query('SELECT 2', resolve))),
  ];
  const labels = { 'db.client.connection.pool.name': 'main' };
  telemetry.assertGauge('db.client.connection.count', 1, { ...labels, 'db.client.connection.state': 'used' });
  telemetry.assertGauge('db.client.connection.pending_requests', 2, labels);
  withSpan('releaser', () => held.release());
  await Promise.all(waiting);
  for (const parent of ['promise', 'callback']) telemetry.assertSpan('SELECT', { parent });
  expect(names(telemetry).filter((name) => name === 'SELECT')).toHaveLength(2);
  telemetry.assertGauge('db.client.connection.count', 1, { ...labels, 'db.client.connection.state': 'idle' });
  telemetry.assertHistogram('db.client.connection.wait_time', { count: 3 }, labels);
});

describe('NOTIFY', () => {
  async function roundTrip(send) {
    const { client, telemetry } = await connect();
    await client.query('LISTEN jobs');
    const arrived = once(client, 'notification');
    const sent = await withSpan('sender', () =>
      withBaggage({ tenant: 'x'.repeat(100) }, () => send(client).then(traceId)),
    );
    const [message] = await arrived;
    return {
      telemetry,
      seen: withNotification(message, (payload) => [payload, traceId() === sent, 'tenant' in getBaggage()]),
    };
  }

  it.each([
    [0, true, true],
    [7900, true, false],
    [7990, false, false],
  ])('with %i bytes carries the trace: %s, and the baggage: %s', async (size, traced, baggage) => {
    const payload = size ? { a: 'é'.repeat(size / 2) } : {};
    const { seen, telemetry } = await roundTrip((client) => notify(client, 'jobs', payload));
    expect(seen).toEqual([payload, traced, baggage]);
    expect(messages(telemetry).length > 0).toBe(!baggage);
    telemetry.assertSpan('process jobs', { kind: 'consumer', parent: traced ? 'send jobs' : null });
  });

  it("hands on someone else's payload as its text", async () => {
    expect((await roundTrip((client) => client.query("NOTIFY jobs, 'plain'"))).seen).toEqual([
      'plain',
      false,
      false,
    ]);
  });
});

it.each([
  ["DO $$ BEGIN RAISE NOTICE 'key %', 'secret'; RAISE 'bad key %', 'secret'; END $$", [], 'bad key ?'],
  ["SELECT pg_temp.refuse($1::json ->> 'password')", [JSON.stringify({ password: 'secret' })], 'refused ?'],
  ['SELECT pg_temp.refuse($1)', [{ toPostgres: () => 'secret' }], '?'],
])('masks what %s echoes, also in the span around it', async (text, values, statusMessage) => {
  const { client, telemetry } = await connect();
  await client.query(
    "CREATE FUNCTION pg_temp.refuse(text) RETURNS void LANGUAGE plpgsql AS $$ BEGIN RAISE 'refused %', $1; END $$",
  );
  await expect(withSpan('checkout', () => client.query(text, values))).rejects.toThrow('secret');
  telemetry.assertSpan('checkout', { statusMessage });
  expect(JSON.stringify(telemetry.spans())).not.toContain('secret');
});

it('keeps the options that a query object inherits', async () => {
  const { client } = await connect({ comment: true });
  expect((await client.query(Object.create({ text: 'SELECT 1', rowMode: 'array' }))).rows).toEqual([[1]]);
});

it('shows a query that never got a connection', async () => {
  const { pool, telemetry } = makePool({ max: 1, connectionTimeoutMillis: 1000 });
  const held = await pool.connect();
  await expect(withSpan('starved', () => pool.query('SELECT 1'))).rejects.toThrow('timeout');
  held.release();
  telemetry.assertSpan('postgresql connect', { parent: 'starved', status: 'error' });
  telemetry.assertHistogram('db.client.connection.wait_time', { count: 2 });
});

it("traces a query in a pool's onConnect, and dials nothing to name the pool", async () => {
  let dialled = 0;
  const stream = () => ++dialled && new Socket();
  const pool = instrumentPg(
    new pg.Pool({
      connectionString: url,
      stream,
      onConnect: (client) => client.query('SET search_path = public'),
    }),
  );
  onTestFinished(() => pool.end());
  const telemetry = capture({ libraries: false });
  expect(dialled).toBe(0);
  await pool.query('SELECT 1');
  expect([names(telemetry), dialled]).toEqual([['SET', 'SELECT'], 1]);
});

it('fails the span of a pg.Query whose row cannot be parsed', async () => {
  const { client, telemetry } = await connect();
  const types = { getTypeParser: () => () => JSON.parse('{') };
  await once(client.query(new pg.Query({ text: 'SELECT 1', types })), 'error');
  telemetry.assertSpan('SELECT', { status: 'error' });
});
