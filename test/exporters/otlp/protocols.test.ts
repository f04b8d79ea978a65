import { readFileSync } from 'node:fs';
import { connect, createServer as createTcpServer } from 'node:net';
import { join } from 'node:path';
import { ROOT_CONTEXT, SpanKind, SpanStatusCode, trace, ValueType } from '@opentelemetry/api';
import { OTLPLogExporter } from '@opentelemetry/exporter-logs-otlp-proto';
import { OTLPMetricExporter } from '@opentelemetry/exporter-metrics-otlp-proto';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import { LoggerProvider, SimpleLogRecordProcessor } from '@opentelemetry/sdk-logs';
import { MeterProvider, PeriodicExportingMetricReader } from '@opentelemetry/sdk-metrics';
import { BatchSpanProcessor, TracerProvider } from '@opentelemetry/sdk-trace';
import { getLogger, getMeter, getTracer, log, newCounter, startSpan, withSpan } from 'tercet';
import { fileExporter, otlpExporter } from 'tercet/exporters';
import { describe, expect, it, vi } from 'vitest';
import { CLIENT_TLS, SERVER_TLS } from '../../support/certificates.js';
import { folder } from '../../support/child.js';
import {
  decodeJson,
  grpcReceiver,
  httpReceiver,
  PROTOCOLS,
  receiverFor,
  recordsOf,
} from '../../support/otlp.js';
import { startQuietly } from '../../support/sdk.js';
import { listen } from '../../support/servers.js';

const SIGNALS = ['traces', 'logs', 'metrics'];

function scenario(tracer, logger, meter) {
  const at = 1_700_000_000_000;
  const remote = { traceId: 'a'.repeat(32), spanId: 'b'.repeat(16), traceFlags: 1, isRemote: true };
  const attributes = { text: 'é😀', int: -3, double: 0.5, flag: false, list: ['a', 'b'], zero: 0, empty: '' };
  const span = tracer.startSpan(
    'work',
    {
      kind: SpanKind.CONSUMER,
      startTime: at,
      attributes,
      links: [{ context: remote, attributes: { n: 1 } }],
    },
    trace.setSpanContext(ROOT_CONTEXT, remote),
  );
  span
    .addEvent('step', { n: 2 }, at + 1)
    .setStatus({ code: SpanStatusCode.ERROR, message: 'why' })
    .end(at + 2);
  const context = trace.setSpanContext(ROOT_CONTEXT, remote);
  logger.emit({
    timestamp: at,
    observedTimestamp: at + 1,
    severityNumber: 13,
    severityText: 'WARN',
    eventName: 'e',
    body: { nested: [1, { a: true }] },
    attributes,
    context,
  });
  meter
    .createCounter('jobs', { description: 'd', unit: '{job}', valueType: ValueType.INT })
    .add(3, { a: 'b' });
  meter.createUpDownCounter('open').add(-1.5);
  meter.createGauge('level').record(7);
  meter.createHistogram('size').record(12, { a: 1 });
}

/** Without default values, which an encoder may or may not write, and without what two runs cannot share. */
function essence(value, ignored = []) {
  if (Array.isArray(value)) return value.map((item) => essence(item, ignored));
  if (typeof value !== 'object' || value === null) return value;
  const entries = Object.entries(value).filter(([key]) => !ignored.includes(key));
  const isDefault = (key, item) => !/Value$|^as[A-Z]/.test(key) && (!item || item.length === 0);
  return Object.fromEntries(
    entries.flatMap(([key, item]) =>
      key === 'attributes' && !Array.isArray(item)
        ? [[key, item]]
        : isDefault(key, item)
          ? []
          : [[key, essence(item, ignored)]],
    ),
  );
}

it('sends one scenario alike by every protocol and to a file, and as the official SDK does', async () => {
  const inboxes = await Promise.all(PROTOCOLS.map((protocol) => receiverFor(protocol)));
  const directory = folder();
  const exporters = PROTOCOLS.map((protocol, index) =>
    otlpExporter({ protocol, endpoint: inboxes[index].url }),
  );
  const { shutdown, errors } = startQuietly({ exporters: [...exporters, fileExporter({ directory })] });
  scenario(getTracer('lib', '1'), getLogger('lib', '1'), getMeter('lib', '1'));
  await shutdown();

  const theirs = await httpReceiver();
  const url = (signal) => ({ url: `${theirs.url}/v1/${signal}` });
  const providers = [
    new TracerProvider({
      spanProcessors: [new BatchSpanProcessor({ exporter: new OTLPTraceExporter(url('traces')) })],
    }),
    new LoggerProvider({
      processors: [new SimpleLogRecordProcessor({ exporter: new OTLPLogExporter(url('logs')) })],
    }),
    new MeterProvider({
      readers: [new PeriodicExportingMetricReader({ exporter: new OTLPMetricExporter(url('metrics')) })],
    }),
  ];
  scenario(
    providers[0].getTracer('lib', '1'),
    providers[1].getLogger('lib', '1'),
    providers[2].getMeter('lib', '1'),
  );
  await Promise.all(providers.map((provider) => provider.shutdown()));

  const inFile = (signal) =>
    readFileSync(join(directory, `${signal}.jsonl`), 'utf8')
      .trim()
      .split('\n')
      .flatMap((line) => recordsOf(decodeJson(signal, line)));
  for (const signal of SIGNALS) {
    // Each exporter has its own moment of collection.
    const ignored = signal === 'metrics' ? ['timeUnixNano'] : [];
    const [first, ...others] = [...inboxes.map((inbox) => inbox.records(signal)), inFile(signal)].map(
      (records) => essence(records, ignored),
    );
    expect(first).toHaveLength(signal === 'metrics' ? 4 : 1);
    for (const other of others) expect(other).toEqual(first);
    const own = [
      'resource',
      ...ignored,
      ...{ traces: ['spanId'], logs: [], metrics: ['startTimeUnixNano'] }[signal],
    ];
    expect(essence(first, own)).toEqual(essence(theirs.records(signal), own));
  }
  expect(errors).toEqual([]);
});

describe.each(PROTOCOLS)('%s', (protocol) => {
  async function send(options, shutdownTimeoutMs = 20_000) {
    const telemetry = startQuietly({
      shutdownTimeoutMs,
      exporters: [otlpExporter({ protocol, signals: ['spans'], ...options })],
    });
    startSpan('work', { attributes: { padding: 'x'.repeat(200_000) } }).end();
    await telemetry.flush();
    return telemetry;
  }

  it('sends headers and gzip', async () => {
    const inbox = await receiverFor(protocol);
    const bytes = [];
    const relay = await listen(
      createTcpServer((socket) => {
        const upstream = connect(new URL(inbox.url).port, '127.0.0.1').on('error', () => {});
        socket
          .on('data', (chunk) => bytes.push(chunk))
          .on('error', () => {})
          .pipe(upstream)
          .pipe(socket);
      }),
    );
    await send({ endpoint: relay, compression: 'gzip', headers: { 'X-Api-Key': 'k=1' } });
    expect(inbox.spans[0].attributes.padding).toHaveLength(200_000);
    expect(inbox.requests[0].headers).toMatchObject({
      'x-api-key': 'k=1',
      'user-agent': expect.stringMatching(/^tercet-otlp\/\d.*nodejs/),
    });
    expect(Buffer.concat(bytes).length).toBeLessThan(10_000);
  });

  it('gives up on an attempt in time, and tries again', async () => {
    let stalls = 1;
    const inbox = await receiverFor(protocol, { intercept: () => stalls-- > 0 });
    await send({ endpoint: inbox.url, timeoutMs: 1000 });
    expect([inbox.requests.length, inbox.spans.length]).toEqual([2, 1]);
  });

  it('trusts a given authority and shows a client certificate', async () => {
    const inbox = await receiverFor(protocol, { tls: { ...SERVER_TLS, requestCert: true } });
    await send({ endpoint: inbox.url, tls: CLIENT_TLS });
    expect(inbox.spans).toHaveLength(1);
  });

  it.each([
    ['an unknown authority', {}, /certificate is not trusted; set tls.ca/],
    ['no client certificate', { ca: CLIENT_TLS.ca }, /client certificate|connection broke/],
  ])('delivers nothing with %s, and says why', async (_title, tls, why) => {
    const inbox = await receiverFor(protocol, { tls: { ...SERVER_TLS, requestCert: true } });
    const { errors } = await send({ endpoint: inbox.url, tls }, 100);
    await vi.waitFor(() => expect(errors.join()).toMatch(why), 10_000);
    expect(inbox.requests).toEqual([]);
  });

  it('is not traced itself', async () => {
    const inbox = await receiverFor(protocol);
    const { flush } = startQuietly({
      http: true,
      exporters: [otlpExporter({ protocol, endpoint: inbox.url })],
    });
    startSpan('work').end();
    await withSpan('flushing', flush);
    await flush();
    // The receiver shares this process, so its own server spans are there.
    expect(inbox.spans.filter(({ kind }) => kind !== 2).map(({ name }) => name)).toEqual([
      'work',
      'flushing',
    ]);
    expect(inbox.requests.filter(({ headers }) => headers.traceparent)).toEqual([]);
  });

  it('names the cause when the port speaks the other protocol', async () => {
    const other = await (protocol === 'grpc' ? httpReceiver() : grpcReceiver());
    const { errors } = await send({ endpoint: other.url }, 100);
    await vi.waitFor(
      () =>
        expect(errors.join()).toMatch(
          protocol === 'grpc' ? /set the protocol to 'http\/protobuf'/ : /set the protocol to 'grpc'/,
        ),
      10_000,
    );
  });
});

it("can stand behind a user's exporter that changes and filters records", async () => {
  const [direct, wrapped] = [await httpReceiver(), await httpReceiver()];
  const inner = otlpExporter({ endpoint: wrapped.url });
  const filter = {
    ...inner,
    span: (span) => span.name === 'hidden' || inner.span({ ...span, name: span.name.toUpperCase() }),
  };
  const { shutdown } = startQuietly({ exporters: [otlpExporter({ endpoint: direct.url }), filter] });
  withSpan('hidden', () =>
    withSpan('shown', { attributes: { a: 1 } }, () => [
      log.info('inside'),
      newCounter('wrapped_total', 'help').inc(),
    ]),
  );
  await shutdown();
  expect(wrapped.spans).toEqual([{ ...direct.spans[0], name: 'SHOWN' }]);
  expect(wrapped.logs).toEqual(direct.logs);
  expect(wrapped.points('wrapped_total')).toHaveLength(1);
});
