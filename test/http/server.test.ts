import { once } from 'node:events';
import { createServer } from 'node:http';
import https from 'node:https';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { getBaggage, spanId, traceId, withSpan } from 'tercet';
import { expect, it, vi } from 'vitest';
import { SERVER_TLS } from '../support/certificates.js';
import { capture } from '../support/sdk.js';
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
