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
import { expect, it } from 'vitest';
import { tercet } from '../support/child.js';

async function viewer() {
  const child = tercet(['view', '--listen', '--port', '0']);
  return Object.assign(child, { url: (await child.says(/http:\/\/127\.0\.0\.1:\d+/))[0] });
}

it('joins what two services send with the official SDK, by protobuf and by gzipped JSON, into one waterfall', async () => {
  const { url, says } = await viewer();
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
  const { url } = await viewer();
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
  const response = await fetch(`${(await viewer()).url}/v1/traces`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body,
  });
  expect(await response.json()).toMatchObject({ partialSuccess: { rejectedSpans: '1' } });
});
