import { createServer } from 'node:http';
import { context } from '@opentelemetry/api';
import { getTracer, neverSampler, startClientSpan, withClientSpan, withSpan } from 'tercet';
import { expect, it, vi } from 'vitest';
import { TracedCall } from '../../src/instrument/call.js';
import { DATABASE } from '../../src/instrument/conventions/database.js';
import { capture } from '../support/sdk.js';
import { listen } from '../support/servers.js';

async function peer(handle = () => {}) {
  const parents = [];
  const server = createServer((request, response) => {
    parents.push(request.headers.traceparent?.split('-')[2]);
    if (request.url === '/moved') response.writeHead(302, { location: '/here' });
    handle(request, response);
    response.end();
  });
  return { url: await listen(server), parents };
}

const get = async (url) => (await fetch(url)).text();
const server = { system: 'sqlite', namespace: 'shop', address: 'db', port: 1 };
const query = (sql) => new TracedCall(DATABASE, { server, sql }, context.active());
const clients = (telemetry) => telemetry.spans().filter(({ kind }) => kind === 'client');

it("gives a request inside the user's own client span that one span, with what both know", async () => {
  const telemetry = capture();
  const { url, parents } = await peer();
  await withClientSpan('http', 'GET', { target: '/users/:id' }, () => get(`${url}/users/7?token=secret`));
  expect(clients(telemetry)).toMatchObject([
    {
      name: 'http GET /users/:id',
      spanId: parents[0],
      attributes: {
        'url.template': '/users/:id',
        'url.full': `${url}/users/7?token=REDACTED`,
        'http.response.status_code': 200,
      },
    },
  ]);
  telemetry.assertHistogram('http.client.request.duration', { count: 1 });
});

it.each(['/oauth/disconnect', '/connect'])(
  'does not take a request to %s for the opening of a connection',
  async (target) => {
    const telemetry = capture();
    const { url } = await peer();
    await withClientSpan('http', 'GET', { target }, () => get(url + target));
    expect(clients(telemetry)).toMatchObject([{ name: `http GET ${target}` }]);
  },
);

it.each([
  ['connect', 2],
  ['pg-pool.connect', 2],
  ['redis-connect', 2],
  ['pg.query:SELECT connect', 1],
  ['SELECT stripe_connect', 1],
])("shares a database call with another tracer's span %s, unless that opens a connection", (name, spans) => {
  const telemetry = capture();
  getTracer('other').startActiveSpan(
    name,
    { kind: 2, attributes: { 'db.system.name': 'sqlite' } },
    (span) => {
      query('SELECT * FROM connect').end();
      span.end();
    },
  );
  expect(clients(telemetry)).toHaveLength(spans);
});

it('masks the address that another tracer has recorded, in its attributes and in its name', async () => {
  const telemetry = capture();
  const address = `${(await peer()).url}/?token=secret`;
  const options = { kind: 2, attributes: { 'http.method': 'GET', 'http.url': address } };
  await getTracer('framework').startActiveSpan(`fetch GET ${address}`, options, (span) =>
    get(address).then(() => span.end()),
  );
  expect(clients(telemetry)).toMatchObject([{ name: 'GET', scope: { name: 'framework' } }]);
  expect(JSON.stringify(telemetry.spans())).not.toMatch('secret');
});

it.each([
  ['a redirect', (url) => withClientSpan('http', 'GET', () => get(`${url}/moved`)), 3],
  ['another method', (url) => withClientSpan('http', 'POST', () => get(url)), 2],
  [
    'another address',
    (url) => withClientSpan('http', 'GET', { statement: `${url}/other` }, () => get(url)),
    2,
  ],
  ['another kind of call', (url) => withClientSpan('postgresql', 'SELECT', () => get(url)), 2],
  [
    'a span that only says that it is a client',
    (url) => withSpan('call', { kind: 'client' }, () => get(url)),
    2,
  ],
  ['a span that has ended', (url) => startClientSpan('http', 'GET').end() ?? get(url), 2],
  [
    'another host',
    (url) => withClientSpan('http', 'GET', { attributes: { 'server.address': 'other' } }, () => get(url)),
    2,
  ],
  [
    'a span beside it that shows no address',
    (url) => Promise.all([withClientSpan('http', 'GET', async () => {}), get(url)]),
    2,
  ],
  ['two requests at once', (url) => Promise.all([get(url), get(url)]), 2],
])('keeps apart %s', async (_title, work, count) => {
  const telemetry = capture();
  await work((await peer()).url);
  expect(clients(telemetry)).toHaveLength(count);
});

it.each([undefined, neverSampler()])(
  'waits for a framework that shares the server span and names the route late',
  async (sampler) => {
    const telemetry = capture(sampler && { sampler });
    const tracer = getTracer('framework');
    const { url } = await peer((_request, response) =>
      tracer.startActiveSpan('request', { kind: 1, attributes: { 'http.method': 'GET' } }, (span) => {
        tracer.startActiveSpan(
          'render',
          (inner) => inner.recordException(new RangeError('boom')) ?? inner.end(),
        );
        response.statusCode = 500;
        response.on('close', () => setTimeout(() => span.setAttribute('http.route', '/late').end(), 5));
      }),
    );
    await get(url);
    await vi.waitFor(() =>
      telemetry.assertHistogram('http.server.request.duration', { count: 1 }, { 'http.route': '/late' }),
    );
    expect(telemetry.spans().filter(({ kind }) => kind === 'server')).toMatchObject(
      sampler ? [] : [{ name: 'GET /late', events: [{ attributes: { 'exception.type': 'RangeError' } }] }],
    );
  },
);

it("keeps the user's own server spans inside a request, and an error that the framework got over", async () => {
  const telemetry = capture();
  const tracer = getTracer('framework');
  const { url } = await peer(() => {
    withSpan('part', { kind: 'server', attributes: { 'http.request.method': 'GET' } }, () => {});
    const shared = tracer.startSpan('request', { kind: 1, attributes: { 'http.method': 'GET' } });
    tracer.startActiveSpan('render', (inner) => inner.recordException(new Error('handled')) ?? inner.end());
    shared.end();
  });
  await get(url);
  expect((await telemetry.waitForSpans(4)).filter(({ kind }) => kind === 'server')).toMatchObject([
    { name: 'part' },
    { name: 'GET', events: [] },
  ]);
});

it('takes no mark on a method as a sign that someone else is tracing', async () => {
  const telemetry = capture();
  const server = createServer((_request, response) => response.end());
  const base = Object.getPrototypeOf(server);
  Object.setPrototypeOf(
    server,
    Object.create(base, {
      emit: {
        writable: true,
        value: Object.assign(
          function (...args) {
            return base.emit.apply(this, args);
          },
          { __wrapped: true },
        ),
      },
    }),
  );
  getTracer('@opentelemetry/instrumentation-undici');
  await get(await listen(server));
  expect((await telemetry.waitForSpans(2)).map(({ kind }) => kind).sort()).toEqual(['client', 'server']);
});

it('leaves alone the addresses in ignoreUrls', async () => {
  const telemetry = capture({ http: { ignoreUrls: ['http://127.0.0.1:*/health', /\/ping$/] } });
  const { url, parents } = await peer();
  for (const path of ['/health?deep=1', '/ping', '/work']) await get(url + path);
  expect([clients(telemetry).length, parents.map(Boolean)]).toEqual([1, [false, false, true]]);
});

it.each([
  ['the same statement', { 'db.query.text': "DELETE FROM carts WHERE id = 'secret'" }, 1],
  ['another statement', { 'db.query.text': 'SELECT * FROM totals' }, 2],
  ['no statement', {}, 2],
  ['another port', { 'db.query.text': 'DELETE FROM carts', 'server.port': 2 }, 2],
  ['another database', { 'db.query.text': 'DELETE FROM carts', 'db.namespace': 'reports' }, 2],
])("shares a query with another tracer's span beside it only on proof: %s", (_title, attributes, count) => {
  const telemetry = capture();
  const theirs = getTracer('other').startSpan('theirs', {
    kind: 2,
    attributes: { 'db.system.name': 'sqlite', ...attributes },
  });
  query('DELETE FROM carts WHERE id = ?').end();
  theirs.end();
  expect(clients(telemetry)).toHaveLength(count);
  expect(JSON.stringify(telemetry.spans())).not.toMatch('secret');
});

it.each([
  ['DELETE', 'carts', 1],
  ['SELECT', 'carts', 2],
  ['DELETE', 'users', 2],
])("shares a query with the user's span of %s %s only if that is the same", (operation, target, count) => {
  const telemetry = capture();
  withClientSpan('sqlite', operation, { target }, () => query('DELETE FROM carts').end());
  expect(clients(telemetry)).toHaveLength(count);
});

it("gives each attempt inside the user's span a span of its own, and the user's none of their outcomes", async () => {
  const telemetry = capture();
  const statuses = [503, 502, 200];
  const { url } = await peer((_request, response) => response.writeHead(statuses.shift()));
  await withClientSpan('http', 'GET', { target: '/users/:id' }, async () => {
    while (statuses.length > 0) await get(`${url}/users/7`);
  });
  const wrapper = telemetry.assertSpan('http GET /users/:id', { status: 'unset' });
  const attempts = clients(telemetry).filter(({ parentSpanId }) => parentSpanId === wrapper.spanId);
  expect(wrapper.attributes['http.response.status_code']).toBeUndefined();
  expect(
    attempts.map(({ status, attributes }) => [status.code, attributes['http.response.status_code']]),
  ).toEqual([
    ['error', 503],
    ['error', 502],
    ['unset', 200],
  ]);
  expect(attempts[0].endTime).toBeLessThanOrEqual(attempts[1].startTime + 1);
  telemetry.assertHistogram('http.client.request.duration', { count: 3 });
});

it("gives two queries that run at once inside the user's span a span each", () => {
  const telemetry = capture();
  withClientSpan('sqlite', 'SELECT', () => {
    const [first, second] = [query('SELECT * FROM a'), query('SELECT * FROM b')];
    first.fail(new RangeError('no'));
    second.end();
  });
  expect(clients(telemetry).map(({ name, status }) => [name, status.code])).toEqual([
    ['SELECT a', 'error'],
    ['SELECT b', 'unset'],
    ['sqlite SELECT', 'unset'],
  ]);
});
