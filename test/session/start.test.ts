import { setTimeout as sleep } from 'node:timers/promises';
import { trace } from '@opentelemetry/api';
import { inject, log, newCounter, start, startSpan, withSpan } from 'tercet';
import { otlpExporter } from 'tercet/exporters';
import { describe, expect, it, vi } from 'vitest';
import { program, succeeds } from '../support/child.js';
import { httpReceiver } from '../support/otlp.js';
import { list, metricSink, startQuietly } from '../support/sdk.js';

const stub = (variables) =>
  Object.entries(variables).map(([name, value]) => vi.stubEnv(`OTEL_${name}`, value));

it('flushes and shuts down repeatedly and together, and starts again with the same exporter', async () => {
  const inbox = await httpReceiver({ intercept: () => sleep(50) });
  const exporter = otlpExporter({ endpoint: inbox.url, delayMs: 1, signals: ['spans'] });
  const tracer = trace.getTracer('kept');
  for (const serviceName of ['first', 'second']) {
    const { flush, shutdown, stats } = startQuietly({ serviceName, exporters: [exporter] });
    const open = startSpan('too late');
    tracer.startSpan('in flight').end();
    await vi.waitFor(() => expect(inbox.requests.at(-1)?.body.includes(serviceName)).toBe(true), {
      interval: 1,
      timeout: 10_000,
    });
    await flush();
    expect(inbox.spans.at(-1).resource['service.name']).toBe(serviceName);
    await Promise.all([flush(), shutdown(), flush(), shutdown()]);
    await flush();
    open.end();
    expect(stats().exporters[0].spans.reasons).toEqual({ already_shutdown: 1 });
  }
  expect(inbox.spans).toHaveLength(2);
});

it('starts again with the same exporter while the shutdown is still under way', async () => {
  const inbox = await httpReceiver({ intercept: () => sleep(20) });
  const exporters = [otlpExporter({ endpoint: inbox.url, signals: ['spans'] })];
  const first = startQuietly({ exporters });
  startSpan('one').end();
  const closing = first.shutdown();
  const second = startQuietly({ exporters });
  await sleep(5);
  startSpan('two').end();
  await closing;
  await second.shutdown();
  expect(inbox.spans.map(({ name }) => name)).toEqual(['one', 'two']);
});

it('keeps a failing or slow exporter from the application and from the others, and counts its losses', async () => {
  const fail = () => {
    throw new Error('broken');
  };
  const good = list();
  const exporters = [
    {
      name: 'throws',
      span: fail,
      log: fail,
      metrics: fail,
      flush: fail,
      drain: fail,
      shutdown: fail,
      stats: fail,
    },
    { name: 'rejects', span: async () => fail() },
    { name: 'hangs', span: () => new Promise(() => {}), shutdown: () => new Promise(() => {}) },
    good,
  ];
  const { shutdown, stats, errors } = startQuietly({ exporters, shutdownTimeoutMs: 50 });
  expect(withSpan('work', () => log.info('inside') ?? 'result')).toBe('result');
  await shutdown();
  expect(good.records).toHaveLength(2);
  expect(stats().spans).toEqual({ exported: 1, pending: 1, dropped: 2 });
  expect(errors).toContain('the rejects exporter failed: broken');
});

it.each([
  [{ service: 'x' }, "unknown option 'service'; the options are serviceName"],
  [{ exporters: [otlpExporter] }, 'an exporter, such as otlpExporter()'],
  [{ sampler: 0.1 }, 'such as ratioSampler(0.1)'],
  [{ limits: { attributeCount: -1 } }, 'attributeCount must be an integer of at least 0; got -1'],
  [{ http: { ignore: [] } }, "unknown option 'ignore'"],
  [{ tailSampling: { ratio: 2 } }, 'from 0 to 1'],
  [{ propagators: ['jaeger'] }, "one of 'tracecontext'"],
])('refuses %o, and can still be started', (options, message) => {
  expect(() => start({ exporters: [], ...options })).toThrow(message);
  const exporter = list();
  startQuietly({ exporters: [exporter] });
  log.info('works');
  expect(exporter.records).toHaveLength(1);
});

describe('the environment', () => {
  it('describes the resource, under what code says', () => {
    stub({
      SERVICE_NAME: '"shop"\r',
      RESOURCE_ATTRIBUTES: 'service.name=other, team = a%20b ,query=x=y,zone=env',
    });
    const exporter = list();
    startQuietly({
      serviceName: undefined,
      serviceVersion: '1.2',
      resource: { zone: 'code' },
      exporters: [exporter],
    });
    log.info('x');
    expect(exporter.records[0].resource).toMatchObject({
      'service.name': 'shop',
      'service.version': '1.2',
      team: 'a b',
      query: 'x=y',
      zone: 'code',
      'process.pid': process.pid,
      'process.runtime.version': process.versions.node,
      'telemetry.sdk.name': 'tercet',
      'host.name': expect.any(String),
    });
  });

  it('sets limits, the sampler, the propagators, the exemplar filter and the interval', async () => {
    stub({
      ATTRIBUTE_COUNT_LIMIT: '0',
      SPAN_ATTRIBUTE_COUNT_LIMIT: ' 1 ',
      ATTRIBUTE_VALUE_LENGTH_LIMIT: '2',
      SPAN_EVENT_COUNT_LIMIT: '0',
      TRACES_SAMPLER: 'ParentBased_TraceIdRatio',
      TRACES_SAMPLER_ARG: "'1.0'",
      PROPAGATORS: 'B3 , tracecontext,b3',
      METRICS_EXEMPLAR_FILTER: 'always_on',
      METRIC_EXPORT_INTERVAL: '5',
    });
    const [exporter, sink] = [list(), metricSink()];
    const { errors } = startQuietly({ exporters: [exporter, sink] });
    newCounter('outside_total', 'help').inc();
    const headers = withSpan(
      'work',
      { attributes: { a: 'abc', b: 1 } },
      (span) => span.addEvent('e') && (log.info('whole body', { a: 1 }) ?? inject()),
    );
    expect(exporter.records).toMatchObject([
      { body: 'whole body', droppedAttributesCount: 1 },
      { attributes: { a: 'ab' }, droppedAttributesCount: 1, droppedEventsCount: 1 },
    ]);
    expect(Object.keys(headers)).toEqual(['b3', 'traceparent', 'tracestate']);
    await vi.waitFor(() =>
      expect(
        sink.collections[0].find(({ name }) => name === 'outside_total').points[0].exemplars,
      ).toHaveLength(1),
    );
    expect(errors).toEqual([]);
  });

  it.each([
    ['SDK_DISABLED', '1'],
    ['TRACES_SAMPLER', 'jaeger_remote'],
    ['ATTRIBUTE_COUNT_LIMIT', 'many'],
    ['RESOURCE_ATTRIBUTES', 'a=1,b'],
    ['PROPAGATORS', 'xray'],
    ['METRIC_EXPORT_INTERVAL', '0'],
    ['LOG_LEVEL', 'loud'],
    ['CONFIG_FILE', 'otel.yaml'],
  ])('warns once of OTEL_%s=%s, and works on', (name, value) => {
    stub({ [name]: value });
    const exporter = list();
    const { errors } = startQuietly({ exporters: [exporter, metricSink(), metricSink()] });
    expect(Object.keys(withSpan('work', { attributes: { a: 1 } }, () => inject()))).toEqual(['traceparent']);
    expect(exporter.records).toMatchObject([{ attributes: { a: 1 } }]);
    expect(exporter.records[0].resource.a).toBeUndefined();
    expect(errors).toEqual([expect.stringContaining(`OTEL_${name} `)]);
  });

  const APP =
    "const { log, newCounter, withSpan } = require('tercet'); withSpan('work', () => { log.info('hello'); newCounter('jobs_total', 'help').inc(); });";
  const registered = (env, source = APP) =>
    succeeds(program(source, { name: 'app.cjs', env: { NODE_OPTIONS: '--import tercet/register', ...env } }));

  it('is all that tercet/register needs', async () => {
    const inbox = await httpReceiver();
    expect(
      await registered({
        OTEL_EXPORTER_OTLP_ENDPOINT: `${inbox.url.slice('http://'.length)}/`,
        OTEL_SERVICE_NAME: 'shop',
      }),
    ).toBe('');
    expect([
      inbox.spans[0].resource['service.name'],
      inbox.logs.length,
      inbox.points('jobs_total').length,
    ]).toEqual(['shop', 1, 1]);
  });

  it('chooses the exporters of each signal, and the console when it says nothing', async () => {
    const inbox = await httpReceiver();
    const stdout = await registered({
      OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url,
      OTEL_TRACES_EXPORTER: 'OTLP, otlp/stdout',
      OTEL_LOGS_EXPORTER: 'none',
      OTEL_METRICS_EXPORTER: 'console',
    });
    expect(inbox.requests.map(({ signal }) => signal)).toEqual(['traces']);
    expect(stdout).toMatch(/^\{"resourceSpans".*\nmetrics\n {2}jobs_total {2}1\n\n$/);
    expect(await registered({})).toMatch(/work .*\n.*INFO hello/);
  });

  it('turns all but propagation off with OTEL_SDK_DISABLED', async () => {
    const traceparent = `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`;
    const source = `${APP} const t = require('tercet'); t.setSampler(t.neverSampler()); t.withRemoteContext({ traceparent: '${traceparent}' }, () => withSpan('hop', () => console.log(t.inject().traceparent)));`;
    expect(await registered({ OTEL_SDK_DISABLED: 'True' }, source)).toBe(`${traceparent}\n`);
  });
});

it('prints its own troubles on stderr, once a minute, escaped and past the log bridge', async () => {
  const { stdout, stderr } = await program(`
    import { installLogger, log, start } from 'tercet';
    start({ exporters: [{ name: 'bodies', log: ({ body }) => process.stdout.write(body) }] });
    installLogger();
    for (let count = 0; count < 100; count++) log.emit('\\x1b[2J', '.');
  `).done;
  expect(stdout).toBe('.'.repeat(100));
  expect(stderr).toMatch(/^tercet: unknown log level "\\u001b\[2J"[^\n]*\n$/);
});

it('says so when another SDK has the API', async () => {
  const { stderr } = await program(`
    import { trace } from '@opentelemetry/api';
    import { TracerProvider } from '@opentelemetry/sdk-trace';
    import { start } from 'tercet';
    trace.setGlobalTracerProvider(new TracerProvider());
    start();
  `).done;
  expect(stderr).toMatch('another SDK is registered with @opentelemetry/api for trace,');
});

it('counts a log that comes while the shutdown is under way', async () => {
  const { shutdown, stats } = startQuietly({ exporters: [list()] });
  await Promise.all([shutdown(), log.info('late')]);
  expect(stats().exporters[0].logs.reasons).toEqual({ already_shutdown: 1 });
});
