import { once } from 'node:events';
import http from 'node:http';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { inject, spanId, withBaggage, withSpan } from 'tercet';
import { describe, expect, it, vi } from 'vitest';
import { capture, messages } from '../support/sdk.js';
import { closedPort, listen } from '../support/servers.js';

const ROUTES = {
  '/hang': () => {},
  '/cut': (_request, response) =>
    response
      .writeHead(200, { 'content-length': 9 })
      .write('x', () => setTimeout(() => response.destroy(), 20)),
  '/missing': (_request, response) => response.writeHead(404).end(),
};

const echo = () =>
  listen(
    http.createServer((request, response) =>
      (
        ROUTES[request.url] ??
        (() => response.setHeader('x-cache', 'hit').end(JSON.stringify(request.headers)))
      )(request, response),
    ),
  );
const viaHttp = async (url, options = {}) => text((await once(http.get(url, options), 'response'))[0]);
const viaFetch = async (url, options?) => (await fetch(url, options)).text();
const clientSpan = (telemetry, expected?) =>
  vi.waitFor(() => telemetry.assertSpan('GET', { kind: 'client', ...expected }));

describe.each([
  ['node:http', viaHttp],
  ['fetch', viaFetch],
])('%s', (_name, get) => {
  it('makes a client span and a measurement, and passes the trace on in place of a copied one', async () => {
    const telemetry = capture({ http: { captureHeaders: ['x-cache', 'x-api-key'] } });
    const url = await echo();
    const headers = {
      TraceParent: `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`,
      tracestate: 'old=1',
      'x-api-key': 'secret',
    };
    const sent = JSON.parse(
      await withSpan('caller', () =>
        withBaggage({ a: 1 }, () => get(`${url}/x?sig=secret&q=1`, { headers })),
      ),
    );
    const labels = {
      'server.address': '127.0.0.1',
      'server.port': Number(new URL(url).port),
      'http.response.status_code': 200,
      'network.protocol.version': '1.1',
    };
    const span = await clientSpan(telemetry, {
      parent: 'caller',
      status: 'unset',
      attributes: {
        ...labels,
        'url.full': `${url}/x?sig=REDACTED&q=1`,
        'network.peer.address': '127.0.0.1',
        'http.response.header.x-cache': ['hit'],
        'http.request.header.x-api-key': ['REDACTED'],
      },
    });
    expect([sent.traceparent, sent.tracestate, sent.baggage]).toEqual([
      `00-${span.traceId}-${span.spanId}-03`,
      undefined,
      'a=1',
    ]);
    telemetry.assertHistogram('http.client.request.duration', { count: 1 }, labels);
  });

  it.each([
    [['*.internal'], false],
    [['127.0.0.*'], true],
    [[/:\d+$/], true],
  ])('with propagateTo %o sends the trace: %s', async (propagateTo, sends) => {
    const telemetry = capture({ http: { propagateTo } });
    expect('traceparent' in JSON.parse(await get(await echo()))).toBe(sends);
    await clientSpan(telemetry);
  });

  it.each([{}, { ignoreUrls: ['*'] }])(
    'takes out what a client has injected for a host outside propagateTo, with %o',
    async (more) => {
      capture({
        http: { propagateTo: ['*.internal'], ...more },
        propagators: ['tracecontext', 'baggage', 'b3multi'],
      });
      const url = await echo();
      const headers = withSpan('client', () => withBaggage({ user: 'u17' }, () => inject({ 'x-own': '1' })));
      const sent = JSON.parse(await get(url, { headers }));
      expect(Object.keys(headers)).toEqual(
        expect.arrayContaining(['traceparent', 'baggage', 'x-b3-traceid']),
      );
      expect(Object.keys(headers).filter((name) => name in sent)).toEqual(['x-own']);
    },
  );

  it('leaves a signed trace header for a host outside propagateTo, and says so', async () => {
    const telemetry = capture({ http: { propagateTo: [] } });
    const headers = { baggage: 'a=1', authorization: 'AWS4-HMAC-SHA256 SignedHeaders=baggage;host' };
    expect(JSON.parse(await get(await echo(), { headers })).baggage).toBe('a=1');
    expect(messages(telemetry)).toEqual([expect.stringContaining('has signed its baggage header')]);
  });

  it.each([
    ['a 404', '/missing', () => undefined, '404'],
    ['a body that is cut off', '/cut', () => undefined, /ECONNRESET|UND_ERR_SOCKET/],
    ['a timeout', '/hang', () => AbortSignal.timeout(100), 'timeout'],
  ])('fails the span on %s', async (_title, path, signal, type) => {
    const telemetry = capture();
    await get((await echo()) + path, { signal: signal() }).catch(() => {});
    await clientSpan(telemetry, { status: 'error', attributes: { 'error.type': type } });
  });

  it('fails the span on a refused connection, and the caller still gets the error', async () => {
    const telemetry = capture();
    await expect(get(`http://127.0.0.1:${await closedPort()}`)).rejects.toThrow();
    await clientSpan(telemetry, { status: 'error', attributes: { 'error.type': 'ECONNREFUSED' } });
  });

  it('takes a cancellation as no error', async () => {
    const telemetry = capture();
    const cancel = new AbortController();
    await get(await listen(http.createServer(() => cancel.abort())), { signal: cancel.signal }).catch(
      () => {},
    );
    await clientSpan(telemetry, { status: 'unset' });
  });
});

describe('node:http alone', () => {
  it('keeps each request that queues for one socket in its own trace', async () => {
    const telemetry = capture();
    const [url, agent] = [await echo(), new http.Agent({ keepAlive: true, maxSockets: 1 })];
    const ask = (name) =>
      withSpan(
        name,
        (span) =>
          new Promise((resolve) => {
            http.get(url, { agent }, (response) =>
              response.resume().on('end', () => resolve(spanId() === span.spanContext().spanId)),
            );
          }),
      );
    expect(await Promise.all(['a', 'b', 'c'].map(ask))).toEqual([true, true, true]);
    for (const parent of 'abc') await clientSpan(telemetry, { parent });
  });

  it('tells a timeout from a plain destroy()', async () => {
    const telemetry = capture();
    const url = await echo();
    const timed = http
      .get(`${url}/hang`, { timeout: 20 })
      .on('error', () => {})
      .on('timeout', () => timed.destroy());
    http
      .get(`${url}/missing`)
      .on('error', () => {})
      .destroy();
    await clientSpan(telemetry, { attributes: { 'url.full': /hang/, 'error.type': 'timeout' } });
    await clientSpan(telemetry, { attributes: { 'url.full': /missing/ }, status: 'unset' });
  });

  it('traces a request with no agent, with credentials, or with raw headers', async () => {
    const telemetry = capture();
    const url = await echo();
    const { host, port } = new URL(url);
    expect(await viaHttp(`${url}/own`, { createConnection: () => connect(port, '127.0.0.1') })).toMatch(
      'traceparent',
    );
    await viaHttp(`http://user:secret@${host}/auth`);
    await viaHttp(`${url}/raw`, { headers: ['Host', host] });
    for (const path of ['own', 'auth', 'raw'])
      await clientSpan(telemetry, { attributes: { 'url.full': `${url}/${path}` } });
  });
});

it.each([viaHttp, viaFetch])("adds to the caller's own baggage", async (get) => {
  capture();
  const url = await echo();
  expect(
    JSON.parse(await withBaggage({ a: 1, b: 2 }, () => get(url, { headers: { baggage: 'b=own' } }))).baggage,
  ).toBe('b=own,a=1');
});

it('ends the span of a response that nobody reads, and has the true port under another Host header', async () => {
  const telemetry = capture();
  const url = await echo();
  http.get(url, { headers: { host: 'shop.example' } }, () => {});
  await clientSpan(telemetry, {
    attributes: { 'url.full': `${url}/`, 'server.port': Number(new URL(url).port) },
  });
});

it('gives an upgrade its status', async () => {
  const telemetry = capture();
  const server = http
    .createServer()
    .on('upgrade', (_request, socket) =>
      socket.write('HTTP/1.1 101 OK\r\nconnection: upgrade\r\nupgrade: x\r\n\r\n'),
    );
  http
    .get(await listen(server), { headers: { connection: 'upgrade', upgrade: 'x' } })
    .on('upgrade', (_response, socket) => socket.destroy());
  await clientSpan(telemetry, { status: 'unset', attributes: { 'http.response.status_code': 101 } });
});

it('counts a retry and a redirect through a proxy', async () => {
  const telemetry = capture();
  const statuses = [503, 302, 200];
  const url = await listen(
    http.createServer((_request, response) => response.writeHead(statuses.shift(), { location: '/b' }).end()),
  );
  await withSpan('caller', async () => {
    for (const path of ['/a', '/a', '/b']) await viaHttp(url, { path: url + path });
  });
  const clients = telemetry.spans().filter(({ kind }) => kind === 'client');
  expect(clients.map(({ attributes }) => attributes['http.request.resend_count'])).toEqual([undefined, 1, 2]);
});
