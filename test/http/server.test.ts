import { once } from 'node:events';
import { createServer } from 'node:http';
import https from 'node:https';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  bindContext,
  getBaggage,
  neverSampler,
  rootSpan,
  setAttribute,
  setRoute,
  spanId,
  traceId,
  withSpan,
} from 'tercet';
import { describe, expect, it, vi } from 'vitest';
import { SERVER_TLS } from '../support/certificates.js';
import { capture, messages } from '../support/sdk.js';
import { listen } from '../support/servers.js';

const DURATION = 'http.server.request.duration';
const ACTIVE = 'http.server.active_requests';
const head = (path, ...headers) =>
  `${path.includes(' ') ? path : `GET ${path}`} HTTP/1.1\r\nhost: shop:81\r\n${headers.map((header) => `${header}\r\n`).join('')}\r\n`;

/** A raw connection, so that the only spans are the server's. */
async function dial(handler, options = {}) {
  const server = createServer(options, handler);
  const socket = connect(new URL(await listen(server)).port, '127.0.0.1').on('error', () => {});
  let received = '';
  socket.on('data', (chunk) => (received += chunk));
  return Object.assign(socket, { peer: server, received: () => received });
}

it('follows the stable conventions, and keeps secrets and raw paths out of them', async () => {
  const telemetry = capture({
    http: { captureHeaders: ['X-Tenant', 'authorization', 'x-cache', 'referer'], secretParameters: ['pin'] },
  });
  const socket = await dial((_request, response) => response.writeHead(404, { 'X-Cache': 'miss' }).end());
  socket.write(
    head(
      '/users/17;jsessionid=secret?page=2&access_token=secret&PIN=secret',
      'x-tenant: acme',
      'authorization: secret',
      'cookie: secret',
      'user-agent: curl',
      'referer: /?token=secret',
    ),
  );
  const [span] = await telemetry.waitForSpans(1);
  expect(span).toMatchObject({ name: 'GET', kind: 'server', status: { code: 'unset' } });
  const labels = {
    'http.request.method': 'GET',
    'url.scheme': 'http',
    'network.protocol.version': '1.1',
    'http.response.status_code': 404,
  };
  expect(span.attributes).toEqual({
    ...labels,
    'url.path': '/users/17;jsessionid=REDACTED',
    'url.query': 'page=2&access_token=REDACTED&PIN=REDACTED',
    'server.address': 'shop',
    'server.port': 81,
    'client.address': '127.0.0.1',
    'network.peer.address': '127.0.0.1',
    'network.peer.port': socket.localPort,
    'user_agent.original': 'curl',
    'http.request.body.size': 0,
    'http.response.body.size': 0,
    'http.response.time_to_first_byte': expect.any(Number),
    'http.request.header.x-tenant': ['acme'],
    'http.request.header.authorization': ['REDACTED'],
    'http.request.header.referer': ['/?token=REDACTED'],
    'http.response.header.x-cache': ['miss'],
  });
  const [point] = telemetry.metrics().find(({ name }) => name === DURATION).points;
  expect([point.attributes, point.exemplars[0].spanId]).toEqual([labels, span.spanId]);
});

it('captures no header by default, fails on 5xx, and names an unknown method HTTP', async () => {
  const telemetry = capture();
  (await dial((_request, response) => response.writeHead(503).end())).write(
    head('PURGE http://user:secret@shop/x', 'x-tenant: acme'),
  );
  const [{ attributes }] = await telemetry.waitForSpans(1);
  telemetry.assertSpan('HTTP', {
    status: 'error',
    attributes: {
      'error.type': '503',
      'http.request.method': '_OTHER',
      'http.request.method_original': 'PURGE',
      'url.path': '/x',
    },
  });
  expect(JSON.stringify(attributes)).not.toMatch(/acme|secret/);
});

it("runs the handler and the request's late events in the request's span", async () => {
  const telemetry = capture();
  const seen = [];
  const socket = await dial((request, response) => {
    seen.push(spanId());
    request
      .resume()
      .on('end', () => response.on('finish', () => seen.push(spanId())).end(void seen.push(spanId())));
  });
  socket.write(head('POST /', 'content-length: 1'));
  await vi.waitFor(() => telemetry.assertGauge(ACTIVE, 1));
  socket.write('x');
  const [span] = await telemetry.waitForSpans(1);
  expect(seen).toEqual(Array(3).fill(span.spanId));
  telemetry.assertGauge(ACTIVE, 0);
});

it.each(['one after another', 'pipelined'])(
  'leaks no context between requests on one connection: %s',
  async (mode) => {
    const telemetry = capture({ http: { ignorePaths: ['/health*'] } });
    const seen = [];
    const note = ({ url }) => seen.push([url, traceId()?.replace(/^(?!a{32}).*/, 'new'), getBaggage('user')]);
    const socket = await dial((request, response) =>
      withSpan('inner', () => response.end(void note(request))),
    );
    socket.peer.on('upgrade', note);
    const traced = head(
      '/first',
      `traceparent: 00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`,
      'baggage: user=ann',
    );
    const requests = [
      traced,
      head('/second'),
      traced,
      head('/healthz'),
      traced,
      head('/socket', 'connection: upgrade', 'upgrade: x'),
    ];
    for (const [index, request] of requests.entries()) {
      socket.write(request);
      if (mode !== 'pipelined') await vi.waitFor(() => expect(seen).toHaveLength(index + 1), { interval: 5 });
    }
    await vi.waitFor(() => expect(seen).toHaveLength(6));
    const first = ['/first', 'a'.repeat(32), 'ann'];
    expect(seen).toEqual([
      first,
      ['/second', 'new', undefined],
      first,
      ['/healthz', undefined, undefined],
      first,
      ['/socket', undefined, undefined],
    ]);
    expect(telemetry.spans().filter(({ name }) => name === 'inner')).toHaveLength(4);
  },
);

it('ends and counts the requests of a client that hangs up, also one that was queued', async () => {
  const telemetry = capture();
  const socket = await dial(() => {});
  socket.write(head('/a') + head('/b'));
  await vi.waitFor(() => telemetry.assertGauge(ACTIVE, 2));
  socket.destroy();
  await telemetry.waitForSpans(2);
  telemetry.assertSpan('GET', { status: 'error', attributes: { 'http.response.status_code': undefined } });
  telemetry.assertHistogram(DURATION, { count: 2 }, { 'error.type': 'aborted' });
  telemetry.assertGauge(ACTIVE, 0);
});

it.each([
  ['a body that never comes', head('POST /', 'content-length: 5'), 'POST', 'timeout', 408],
  ['a head that never ends', 'GET / HTTP/1.1\r\n', 'HTTP', 'timeout', 408],
  ['what is not HTTP', 'secret nonsense\r\n\r\n', 'HTTP', 'HPE_INVALID_METHOD', 400],
  ['a head that is too large', head('/', `x: ${'a'.repeat(20_000)}`), 'HTTP', 'HPE_HEADER_OVERFLOW', 431],
])("counts %s, and leaves Node's own answer alone", async (_title, request, name, type, status) => {
  const telemetry = capture();
  const socket = await dial(() => {}, {
    requestTimeout: 300,
    headersTimeout: 300,
    connectionsCheckingInterval: 20,
  });
  socket.write(request);
  await once(socket, 'close');
  await telemetry.waitForSpans(1);
  expect(socket.received()).toMatch(`HTTP/1.1 ${status}`);
  telemetry.assertSpan(name, { status: 'error', attributes: { 'error.type': type } });
  telemetry.assertHistogram(DURATION, { count: 1 }, { 'error.type': type });
});

it("counts a socket's own timeout", async () => {
  const telemetry = capture();
  (await dial((request) => request.socket.setTimeout(10))).write(head('/'));
  await telemetry.waitForSpans(1);
  telemetry.assertSpan('GET', { attributes: { 'error.type': 'timeout' } });
});

it('traces HTTPS on both sides', async () => {
  const telemetry = capture();
  const url = await listen(
    https.createServer(SERVER_TLS, (_request, response) => response.end('ok')),
    'https',
  );
  await text((await once(https.get(url, { ca: SERVER_TLS.ca, agent: false }), 'response'))[0]);
  await telemetry.waitForSpans(2);
  const client = telemetry.assertSpan('GET', { kind: 'client', attributes: { 'url.full': `${url}/` } });
  telemetry.assertSpan('GET', { kind: 'server', parent: client, attributes: { 'url.scheme': 'https' } });
});

it('does nothing with http: false', async () => {
  const telemetry = capture({ http: false });
  const url = await listen(createServer((request, response) => response.end(request.headers.traceparent)));
  expect(await withSpan('only', async () => (await fetch(url)).text())).toBe('');
  expect([telemetry.spans().length, telemetry.metrics()]).toEqual([1, []]);
});

const labelsOf = (telemetry, name = DURATION) =>
  vi.waitFor(() =>
    telemetry
      .metrics()
      .find((metric) => metric.name === name)
      .points.map(({ attributes }) => attributes),
  );

describe.each([
  ['setRoute', () => withSpan('inner', () => setRoute('/users/:id'))],
  ['the attribute', () => setAttribute('http.route', '/users/:id')],
  [
    'the attribute of rootSpan()',
    () => withSpan('inner', () => rootSpan().setAttributes({ 'http.route': '/users/:id' })),
  ],
  [
    'setRoute, whatever a router says later',
    () => [setRoute('/users/:id'), setAttribute('http.route', '/*')],
  ],
])('a route from %s', (_title, name) => {
  const serve = async () =>
    (await dial((_request, response) => response.end(void name()))).write(head('/users/7'));

  it('names the span and labels the metric', async () => {
    const telemetry = capture();
    await serve();
    expect(await labelsOf(telemetry)).toMatchObject([{ 'http.route': '/users/:id' }]);
    telemetry.assertSpan('GET /users/:id', { attributes: { 'http.route': '/users/:id' } });
  });

  it('labels the metric of a request that is not sampled', async () => {
    const telemetry = capture({ sampler: neverSampler() });
    await serve();
    expect(await labelsOf(telemetry)).toMatchObject([{ 'http.route': '/users/:id' }]);
  });
});

it('has a root span only while that is open', () => {
  capture();
  const later = withSpan('root', (root) =>
    withSpan('inner', () => expect(rootSpan()).toBe(root) && bindContext(rootSpan)),
  );
  expect([later(), rootSpan()]).toEqual([undefined, undefined]);
});

describe('behind a proxy', () => {
  const DIRECT = ['127.0.0.1', undefined, 'http', 'shop', 81];
  const OLDER = [
    'x-forwarded-for: 203.0.113.7, 10.0.0.1',
    'x-forwarded-proto: HTTPS',
    'x-forwarded-host: shop.example',
  ];

  it.each([
    [OLDER, {}, ['203.0.113.7', undefined, 'https', 'shop.example', undefined]],
    [
      ['forwarded: For="[2001:db8::1]:4711"; proto=https;host="a.example:8443", for=10.0.0.1', ...OLDER],
      {},
      ['2001:db8::1', 4711, 'https', 'a.example', 8443],
    ],
    [
      ['forwarded: for=unknown', 'x-forwarded-for: 2001:db8::2'],
      {},
      ['2001:db8::2', undefined, 'http', 'shop', 81],
    ],
    [
      ['x-forwarded-proto: made-up', 'x-forwarded-for: <script>', `x-forwarded-host: ${'a'.repeat(999)}`],
      {},
      DIRECT,
    ],
    [OLDER, { trustProxy: false }, DIRECT],
  ])('reads %j with %o', async (headers, http, expected) => {
    const telemetry = capture({ http });
    (await dial((_request, response) => response.end())).write(head('/', ...headers));
    const [{ attributes }] = await telemetry.waitForSpans(1);
    const keys = ['client.address', 'client.port', 'url.scheme', 'server.address', 'server.port'];
    expect(keys.map((key) => attributes[key])).toEqual(expected);
    expect([attributes['network.peer.address'], (await labelsOf(telemetry))[0]['url.scheme']]).toEqual([
      '127.0.0.1',
      expected[2],
    ]);
  });
});

it.each([
  [`${head('POST /', 'content-length: 3')}abc`, 3, 8],
  [`${head('POST /', 'transfer-encoding: chunked')}2\r\nab\r\n3\r\ncde\r\n0\r\n\r\n`, 5, 8],
  [head('HEAD /'), 0, 0],
])('measures the bodies of %j, and when the first byte left', async (request, received, sent) => {
  const telemetry = capture({ fakeClock: true });
  const socket = await dial(async (incoming, response) => {
    await text(incoming);
    telemetry.advance(250);
    response.write('é😀');
    await sleep(1);
    telemetry.advance(1000);
    response.end('ffff', 'hex');
  });
  socket.write(request);
  expect((await telemetry.waitForSpans(1))[0].attributes).toMatchObject({
    'http.request.body.size': received,
    'http.response.body.size': sent,
    'http.response.time_to_first_byte': 0.25,
  });
  telemetry.assertHistogram('http.server.request.body.size', { count: 1, sum: received });
  telemetry.assertHistogram('http.server.response.body.size', { count: 1, sum: sent });
});

describe('the hooks', () => {
  it('add to the span and to the labels, but replace none of those', async () => {
    const telemetry = capture({
      http: {
        onRequest: (span, { headers }) => span.updateName('mine').setAttribute('tenant', headers['x-tenant']),
        onResponse: (span, _request, response) => span.setAttribute('cache', response.getHeader('x-cache')),
        labels: ({ headers }) => ({ tenant: headers['x-tenant'], 'url.scheme': 'other' }),
      },
    });
    const socket = await dial((_request, response) =>
      response.setHeader('x-cache', 'hit').end(setRoute('/')),
    );
    socket.write(head('/', 'x-tenant: acme'));
    expect(await labelsOf(telemetry)).toMatchObject([{ tenant: 'acme', 'url.scheme': 'http' }]);
    telemetry.assertSpan('mine', { attributes: { tenant: 'acme', cache: 'hit', 'http.route': '/' } });
  });

  it('cost only their own work when they throw or reject', async () => {
    const telemetry = capture({
      http: { onRequest: async () => null.fail, onResponse: () => null.fail, labels: () => null.fail },
    });
    const socket = await dial((_request, response) => response.end('answered'));
    socket.write(head('/'));
    await vi.waitFor(() => expect(socket.received()).toMatch('answered'));
    expect(
      messages(telemetry)
        .map((message) => message.split(' ')[0])
        .sort(),
    ).toEqual(['http.labels', 'http.onRequest', 'http.onResponse']);
    expect([telemetry.spans().length, (await labelsOf(telemetry)).length]).toEqual([1, 1]);
  });
});

it('measures a response that is written through an object that inherits from it', async () => {
  const telemetry = capture();
  const socket = await dial((_request, response) => {
    Object.create(socket.peer).emit('custom');
    response.setHeader('content-length', 4).flushHeaders();
    Object.create(response).write('bo');
    response.end('dy');
  });
  socket.write(head('/'));
  await vi.waitFor(() => expect(socket.received()).toMatch(/body$/));
  socket.destroy();
  expect(await telemetry.waitForSpans(1)).toMatchObject([{ attributes: { 'http.response.body.size': 4 } }]);
});

it("traces nothing in an ignored request's later events", async () => {
  const telemetry = capture({ http: { ignorePaths: ['/health'] } });
  const events = [];
  const socket = await dial((request, response) => {
    const note = (event) => withSpan(event, () => events.push(event));
    response.on('close', () => note('close'));
    request.on('data', () => note('data')).on('end', () => response.end());
    socket.write('body');
  });
  socket.write(head('POST /health', 'content-length: 4'));
  await vi.waitFor(() => expect(events).toEqual(['data', 'close']));
  expect(telemetry.spans()).toEqual([]);
});
