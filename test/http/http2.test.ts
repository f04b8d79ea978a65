import { once } from 'node:events';
import http2 from 'node:http2';
import { setRoute, withSpan } from 'tercet';
import { Client } from 'undici';
import { expect, it, onTestFinished } from 'vitest';
import { capture } from '../support/sdk.js';
import { closedPort, listen } from '../support/servers.js';

function connect(url) {
  const session = http2.connect(url).on('error', () => {});
  onTestFinished(() => session.destroy());
  return session;
}

const ofKind = (telemetry, wanted) => telemetry.spans().filter(({ kind }) => kind === wanted);

const answer = (stream) => stream.respond({ ':status': 201 }) ?? stream.end('made');
const handle = (stream, reply) =>
  stream.resume().on('end', () =>
    withSpan('handler', () => {
      setRoute('/orders/:id');
      reply();
    }),
  );

it.each([
  ['the server', (server) => server.on('stream', (stream) => handle(stream, () => answer(stream)))],
  [
    'a session',
    (server) =>
      server.on('session', (session) =>
        session.on('stream', (stream) => handle(stream, () => answer(stream))),
      ),
  ],
  [
    'the compatibility API',
    (server) =>
      server.on('request', (request, response) => handle(request, () => response.writeHead(201).end('made'))),
  ],
])('traces both ends of streams that are handled on %s', async (_title, serve) => {
  const telemetry = capture();
  const url = await listen(serve(http2.createServer()));
  const session = connect(url);
  const headers = Object.freeze({ ':method': 'POST', ':path': '/orders/7?token=secret' });
  await Promise.all(
    ['a', 'b'].map((name) => withSpan(name, () => session.request(headers).end('order').toArray())),
  );
  await telemetry.waitForSpans(8);
  const shared = {
    'http.response.status_code': 201,
    'network.protocol.version': '2',
    'server.port': Number(new URL(url).port),
  };
  for (const parent of ['a', 'b']) {
    const { traceId, spanId } = telemetry.assertSpan('POST', {
      parent,
      status: 'unset',
      attributes: { ...shared, 'url.full': `${url}/orders/7?token=REDACTED` },
    });
    const [handler, served] = telemetry
      .spans()
      .filter((span) => span.traceId === traceId && /handler|orders/.test(span.name));
    expect([handler.parentSpanId, served]).toMatchObject([
      served.spanId,
      {
        name: 'POST /orders/:id',
        parentSpanId: spanId,
        status: { code: 'unset' },
        attributes: {
          ...shared,
          'url.query': 'token=REDACTED',
          'http.request.body.size': 5,
          'http.response.body.size': 4,
        },
      },
    ]);
  }
  telemetry.assertHistogram('http.server.request.duration', { count: 2 }, { 'http.route': '/orders/:id' });
  telemetry.assertHistogram('http.client.request.duration', { count: 2 });
});

it.each([
  ['its caller closes', (stream) => stream.close(http2.constants.NGHTTP2_CANCEL), undefined],
  ['its caller destroys', (stream) => stream.destroy(new Error('superseded')), undefined],
  [
    'the server resets',
    (_stream, served) => served.close(http2.constants.NGHTTP2_INTERNAL_ERROR),
    'ERR_HTTP2_STREAM_ERROR',
  ],
  ['loses its connection', (_stream, served) => served.session.destroy(), 'ECONNRESET'],
])('gives the right error.type to a stream that %s', async (_title, end, type) => {
  const telemetry = capture();
  const server = http2.createServer();
  const stream = connect(await listen(server))
    .request()
    .on('error', () => {})
    .resume();
  const [served] = await once(server, 'stream');
  end(
    stream,
    served.on('error', () => {}),
  );
  await telemetry.waitForSpans(2);
  expect(['client', 'server'].map((kind) => ofKind(telemetry, kind)[0].attributes['error.type'])).toEqual([
    type,
    'aborted',
  ]);
});

it('shows a connection that is refused', async () => {
  const telemetry = capture();
  connect(`http://127.0.0.1:${await closedPort()}`)
    .request()
    .on('error', () => {});
  expect(await telemetry.waitForSpans(1)).toMatchObject([{ attributes: { 'error.type': 'ECONNREFUSED' } }]);
});

it('gives one span to a request that undici makes over HTTP/2', async () => {
  const telemetry = capture();
  const client = new Client(await listen(http2.createServer().on('stream', answer)), {
    useH2c: true,
    allowH2: true,
  });
  onTestFinished(() => client.destroy());
  await (await client.request({ method: 'GET', path: '/' })).body.text();
  expect((await telemetry.waitForSpans(2)).map(({ kind }) => kind).sort()).toEqual(['client', 'server']);
});

it('counts the retry of a request for `*`, which is no URL', async () => {
  const telemetry = capture();
  const busy = (stream) => stream.respond({ ':status': 503 }, { endStream: true });
  const session = connect(await listen(http2.createServer().on('stream', busy)));
  const ask = () => session.request({ ':method': 'OPTIONS', ':path': '*' }).end().toArray();
  await withSpan('caller', () => ask().then(ask));
  await telemetry.waitForSpans(5);
  expect(
    ofKind(telemetry, 'client').map(({ attributes }) => attributes['http.request.resend_count']),
  ).toEqual([undefined, 1]);
});

const grpcCall = (path) => ({ ':method': 'POST', ':path': path, 'content-type': 'application/grpc' });
const answerCall = (stream) =>
  stream.respond({ 'content-type': 'application/grpc', 'grpc-status': 0 }, { endStream: true });

it('keeps the first call of a gRPC client other than grpc-js under its caller', async () => {
  const telemetry = capture();
  const session = connect(await listen(http2.createServer().on('stream', answerCall)));
  await withSpan('caller', () => session.request(grpcCall('/shop.Orders/Find')).end().toArray());
  await telemetry.waitForSpans(3);
  telemetry.assertSpan('shop.Orders/Find', { kind: 'client', parent: 'caller' });
});

it.each([
  ['answers 200', (stream) => stream.respond({}, { endStream: true }), 'UNKNOWN'],
  ['answers 404', (stream) => stream.respond({ ':status': 404 }, { endStream: true }), 'UNIMPLEMENTED'],
  ['gives no answer', (stream) => stream.close(), 'CANCELLED'],
])('takes no method name from a gRPC client when a plain server %s', async (_title, serve, status) => {
  const telemetry = capture();
  const session = connect(await listen(http2.createServer().on('stream', serve)));
  for (const path of ['/made.Up/One', `/made.Up/${'x'.repeat(5000)}`])
    await once(session.request(grpcCall(path)).end().resume(), 'close');
  await telemetry.waitForSpans(4);
  expect(ofKind(telemetry, 'server').map(({ name }) => name)).toEqual(['grpc', 'grpc']);
  expect(JSON.stringify(telemetry.spans())).not.toMatch('xxx');
  telemetry.assertHistogram(
    'rpc.server.call.duration',
    { count: 2 },
    { 'rpc.method': '_OTHER', 'rpc.status_code': status },
  );
});

it('keeps the method of a call that ends before a gRPC server has answered it', async () => {
  const telemetry = capture();
  const serve = (stream, headers) =>
    headers[':path'].endsWith('Find') ? answerCall(stream) : stream.close();
  const session = connect(await listen(http2.createServer().on('stream', serve)));
  for (const path of ['/shop.Orders/Find', '/shop.Orders/Wait'])
    await once(session.request(grpcCall(path)).end().resume(), 'close');
  await telemetry.waitForSpans(4);
  telemetry.assertSpan('shop.Orders/Wait', {
    kind: 'server',
    attributes: { 'rpc.status_code': 'CANCELLED' },
  });
});
