import { once } from 'node:events';
import { request } from 'node:http';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { OTLPLogExporter } from '@opentelemetry/exporter-logs-otlp-proto';
import { OTLPMetricExporter } from '@opentelemetry/exporter-metrics-otlp-proto';
import { OTLPTraceExporter as JsonExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import { resourceFromAttributes } from '@opentelemetry/resources';
import { LoggerProvider, SimpleLogRecordProcessor } from '@opentelemetry/sdk-logs';
import { AggregationType, MeterProvider, PeriodicExportingMetricReader } from '@opentelemetry/sdk-metrics';
import { BatchSpanProcessor, TracerProvider } from '@opentelemetry/sdk-trace';
import { Writer } from 'protobufjs';
import { expect, it } from 'vitest';
import { node, ROOT, tercet } from '../support/child.js';
import { counter, lines, listening, metrics, point, span, traces } from '../support/requests.js';

it('joins what two services send with the official SDK, by protobuf and by gzipped JSON, into one waterfall', async () => {
  const { url, says } = await listening();
  const named = (name) => resourceFromAttributes({ 'service.name': name });
  const provider = (name, exporter) =>
    new TracerProvider({ resource: named(name), spanProcessors: [new BatchSpanProcessor({ exporter })] });
  const front = provider('front', new OTLPTraceExporter({ url: `${url}/v1/traces` }));
  const back = provider('back', new JsonExporter({ url: `${url}/v1/traces`, compression: 'gzip' }));
  const logs = new LoggerProvider({
    resource: named('back'),
    processors: [new SimpleLogRecordProcessor({ exporter: new OTLPLogExporter({ url: `${url}/v1/logs` }) })],
  });
  const metrics = new MeterProvider({
    resource: named('back'),
    views: [{ instrumentName: 'fine', aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM } }],
    readers: [
      new PeriodicExportingMetricReader({ exporter: new OTLPMetricExporter({ url: `${url}/v1/metrics` }) }),
    ],
  });

  const root = front
    .getTracer('t')
    .startSpan('request', { attributes: { zero: 0, no: false, list: [-1.5] } });
  const child = back.getTracer('t').startSpan('lookup', {}, trace.setSpan(ROOT_CONTEXT, root));
  logs
    .getLogger('l')
    .emit({ severityNumber: 13, body: 'cache miss', context: trace.setSpan(ROOT_CONTEXT, child) });
  for (const name of ['coarse', 'fine']) metrics.getMeter('m').createHistogram(name).record(4);
  metrics.getMeter('m').createCounter('hits').add(3);
  child.end();
  root.end();
  await front.shutdown();
  await says(/request .* zero=0 no=false list=\[-1.5\]/);
  await Promise.all([back, logs, metrics].map((each) => each.shutdown()));
  await says(
    /front, back.*more has arrived\)\n {2}\[front\] request .*\n {4}\[back\] lookup .*\n {6}· WARN cache miss/,
  );
  const [table] = await says(/metrics of back\n(.+\n)+/);
  expect(table).toBe(
    'metrics of back\n  fine  count=1 mean=4 max=4\n  coarse  count=1 mean=4 max=4\n  hits  3\n',
  );
});

it('refuses what it cannot take, says why, and goes on', async () => {
  const { url } = await listening();
  const json = { 'content-type': 'application/json' };
  const post = async (path, headers, body) =>
    (await fetch(url + path, { method: 'POST', headers, body })).status;
  expect([
    await post(
      '/v1/traces',
      { ...json, 'content-encoding': 'gzip' },
      gzipSync(Buffer.alloc(17 * 2 ** 20, ' ')),
    ),
    await post('/v1/traces', json, Buffer.alloc(17 * 2 ** 20, ' ')),
    await post('/v1/traces', json, '{"resourceSpans":'),
    await post('/v1/traces', { 'content-type': 'application/x-protobuf' }, Buffer.of(0x0a, 0xff)),
    await post('/v1/traces', { 'content-type': 'text/plain' }, '{}'),
    await post('/', json, '{}'),
    await post('/v1/logs', json, '{}'),
  ]).toEqual([413, 413, 400, 400, 415, 404, 200]);
  expect(await tercet(['view', '--listen', '--port', new URL(url).port]).done).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('it is in use'),
  });
});

it('tells the sender of the spans that it leaves out', async () => {
  const body = JSON.stringify({ resourceSpans: [{ scopeSpans: [{ spans: [{ traceId: 'bad' }] }] }] });
  const response = await fetch(`${(await listening()).url}/v1/traces`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body,
  });
  expect(await response.json()).toMatchObject({ partialSuccess: { rejectedSpans: '1' } });
});

it('warns the sender of a request in which it finds nothing to read', async () => {
  const response = await (await listening()).post('traces', 'application/json', '{"resource_spans":[]}');
  expect(await response.json()).toEqual({
    partialSuccess: { rejectedSpans: '0', errorMessage: expect.stringContaining('no resourceSpans') },
  });
});

it('counts each metric point that it leaves out, and keeps the others', async () => {
  const { post, says } = await listening();
  const body = lines(metrics([counter('orders', point(1, {}), point(2, { asInt: '5' }), point(3, {}))]));
  const response = await post('metrics', 'application/json', body);
  expect(await response.json()).toMatchObject({ partialSuccess: { rejectedDataPoints: '2' } });
  await says(/orders {2}5/);
});

it('refuses small requests that hold too much, within a small heap', async () => {
  const child = node([
    '--max-old-space-size=256',
    join(ROOT, 'dist/cli.js'),
    'view',
    '--listen',
    '--port',
    '0',
  ]);
  const [url] = await child.says(/http:\/\/[\d.:]+/);
  const nested = (numbers, bytes) =>
    numbers.reduceRight(
      (inner, number) =>
        Writer.create()
          .uint32(number * 8 + 2)
          .bytes(inner)
          .finish(),
      bytes,
    );
  const empty = (number, count) => Buffer.alloc(count * 2, Buffer.of(number * 8 + 2, 0));
  const post = async (signal, type, body) => {
    const headers = { 'content-type': `application/${type}`, 'content-encoding': 'gzip' };
    return (await fetch(`${url}/v1/${signal}`, { method: 'POST', headers, body: gzipSync(body) })).status;
  };
  expect({
    spans: await post('traces', 'x-protobuf', nested([1, 2], empty(2, 8e6))),
    events: await post('traces', 'x-protobuf', nested([1, 2, 2], empty(11, 8e6))),
    buckets: await post('metrics', 'x-protobuf', nested([1, 2, 2, 10, 1, 8, 2], Buffer.alloc(16e6))),
    points: await post('metrics', 'x-protobuf', nested([1, 2, 2, 5], empty(1, 100_001))),
    json: await post('traces', 'json', `{"resourceSpans":[${'{},'.repeat(5e6)}{}]}`),
    brackets: await post('traces', 'json', '['.repeat(16e6)),
    oneTooMany: await post('logs', 'x-protobuf', nested([1, 2], empty(2, 100_001))),
    atTheLimit: await post('logs', 'x-protobuf', nested([1, 2], empty(2, 100_000))),
  }).toEqual({
    spans: 413,
    events: 413,
    buckets: 413,
    points: 413,
    json: 413,
    brackets: 413,
    oneTooMany: 413,
    atTheLimit: 200,
  });
});

it("refuses a foreign Host or Origin, but takes exports under a container's name for this machine", async () => {
  const { url } = await listening();
  const status = async (path, headers) => {
    const method = path === '/' ? 'GET' : 'POST';
    const sent = request(url + path, { method, headers: { 'content-type': 'application/json', ...headers } });
    const [response] = await once(sent.end(method === 'POST' ? '{}' : undefined), 'response');
    return response.resume().statusCode;
  };
  const answers = async (headers) => [await status('/', headers), await status('/v1/traces', headers)];
  for (const headers of [{}, { origin: url }, { host: 'localhost:9000' }])
    expect(await answers(headers)).toEqual([200, 200]);
  for (const headers of [
    { host: 'shop.example' },
    { host: 'localhost.shop.example' },
    { host: 'shop.example', origin: 'http://shop.example' },
    { host: 'intranet', origin: 'http://intranet' },
    { origin: 'http://shop.example' },
    { origin: 'http://127.0.0.1:1' },
    { origin: 'null' },
  ]) {
    expect(await answers(headers), JSON.stringify(headers)).toEqual([403, 403]);
  }
  expect(await answers({ host: 'host.docker.internal:4318' })).toEqual([403, 200]);
});

it('tells an open page when nothing has changed, and when something has', async () => {
  const { url, send } = await listening();
  const headers = { 'if-none-match': (await fetch(url)).headers.get('etag') };
  expect((await fetch(url, { headers })).status).toBe(304);
  await send(traces([span('pay')]));
  await expect
    .poll(async () => (await fetch(url, { headers })).text(), { timeout: 30_000 })
    .toContain('>pay<');
});
