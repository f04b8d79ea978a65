import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import fc from 'fast-check';
import pg from 'pg';
import { getMeter, newCounterVec, newGauge, newHistogram, newHistogramVec, traceId, withSpan } from 'tercet';
import { prometheusExporter, renderPrometheus } from 'tercet/exporters';
import { instrumentPg } from 'tercet/pg';
import { expect, inject, it, onTestFinished, vi } from 'vitest';
import { folder, launch, node, ROOT, succeeds } from '../support/child.js';
import { httpReceiver } from '../support/otlp.js';
import { list, startQuietly } from '../support/sdk.js';
import { closedPort, listen } from '../support/servers.js';

const eventually = (check) => vi.waitFor(check, { timeout: 50_000, interval: 250 });

/** A real Prometheus that scrapes `port` four times a second. Returns a way to ask its API. */
async function prometheus(port, ...features) {
  const job = {
    job_name: 'app',
    scrape_interval: '250ms',
    static_configs: [{ targets: [`127.0.0.1:${port}`] }],
  };
  const address = `127.0.0.1:${await closedPort()}`;
  const flags = [
    '--config.file=config.yml',
    '--storage.tsdb.path=data',
    `--web.listen-address=${address}`,
    `--enable-feature=${['exemplar-storage', ...features]}`,
  ];
  await launch('prometheus', flags, {
    cwd: folder({ 'config.yml': JSON.stringify({ scrape_configs: [job] }) }),
  }).says(/ready to receive/);
  const api = async (path, query) =>
    (await (await fetch(`http://${address}/api/v1/${path}?${new URLSearchParams({ query })}`)).json()).data;
  return {
    exemplars: (query) => api('query_exemplars', query),
    query: async (query) => (await api('query', query)).result,
  };
}

it('passes promtool', async () => {
  startQuietly({ exporters: [], runtimeMetrics: true, sdkMetrics: true });
  const vec = newCounterVec('shop_notes_total', 'A "help" text\nwith \\ in it', ['note']);
  for (const note of fc.sample(fc.string({ unit: fc.constantFrom(...'"\\\n\r{},=# é😀\0a') }), 200))
    vec.labels(note).inc();
  newHistogram('shop_wait_seconds', '').observe(1);
  getMeter('lib', '1')
    .createCounter('lib.sent', { unit: 'By' })
    .add(1, { 'a.b': [1], '0': true });
  const { stdout, stderr } = await launch('promtool', ['check', 'metrics'], {
    input: await renderPrometheus(),
  }).done;
  expect(stdout + stderr).toBe('');
});

it('is scraped from the demo, and gives back its values and its exemplars', async () => {
  const [inbox, port] = [await httpReceiver(), await closedPort()];
  const env = {
    OTEL_METRICS_EXPORTER: 'prometheus',
    OTEL_EXPORTER_PROMETHEUS_PORT: port,
    OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url,
  };
  await node(['examples/orders/demo.mjs', '--serve'], { cwd: ROOT, env }).says(/Taking orders/);
  const { query, exemplars } = await prometheus(port);
  const values = async (expression) => (await query(expression)).map(({ value }) => Number(value[1]));
  await eventually(async () => expect(await values('sum(shop_orders_total{outcome="paid"})')).toEqual([2]));
  expect(await values('shop_checkout_duration_seconds_bucket{le="+Inf"}')).toEqual([3]);
  expect(await values('http_server_request_duration_seconds_count{http_response_status_code="402"}')).toEqual(
    [1],
  );
  expect(await values('target_info{service_name="shop"}')).toEqual([1]);
  const declined = await eventually(
    () => inbox.spans.find(({ name, status }) => name === 'checkout' && status.code === 2).traceId,
  );
  expect(await exemplars('shop_orders_total{outcome="failed"}')).toMatchObject([
    { exemplars: [{ labels: { trace_id: declined }, value: '1' }] },
  ]);
});

it('answers every query of the Grafana dashboard with data, and reads awkward OpenMetrics', async () => {
  const exporter = prometheusExporter({ port: 0 });
  startQuietly({ exporters: [exporter], http: true, runtimeMetrics: true });
  const pool = instrumentPg(new pg.Pool({ connectionString: inject('postgres') }));
  onTestFinished(() => pool.end());
  const service = await listen(
    createServer(({ url }, response) =>
      pool.query('SELECT 1', () => response.writeHead(url === '/' ? 200 : 500).end()),
    ),
  );
  const note = 'a"b\\c\né😀';
  const id = withSpan('odd', () => {
    newCounterVec('odd_total', 'a "b"', ['note']).labels(note).inc();
    newGauge('odd', 'has the name of a counter').set(-1);
    newHistogram('odd_celsius', 'help', { buckets: [-1, 1e-7, 1e9], unit: 'Cel' }).observe(-5);
    return traceId();
  });
  const { query, exemplars } = await prometheus(new URL(await exporter.url()).port);

  const { panels } = JSON.parse(readFileSync(join(ROOT, 'examples/grafana-dashboard.json'), 'utf8'));
  const expressions = panels.flatMap(({ targets = [] }) =>
    targets.map(({ expr }) => expr.replaceAll('$job', 'app').replaceAll('$__rate_interval', '1m')),
  );
  expect(expressions.length).toBeGreaterThan(15);
  await eventually(async () => {
    for (const path of ['/', '/fail']) await (await fetch(service + path)).text();
    for (const expression of expressions) {
      expect(
        (await query(expression)).some(({ value }) => Number.isFinite(Number(value[1]))),
        expression,
      ).toBe(true);
    }
  });
  expect(await query('odd_total + ignoring(note) group_left odd')).toMatchObject([
    { metric: { note }, value: [expect.anything(), '0'] },
  ]);
  expect(await exemplars('odd_celsius_bucket')).toMatchObject([
    { seriesLabels: { le: '-1.0' }, exemplars: [{ labels: { trace_id: id } }] },
  ]);
});

it('gives back a native histogram, bucket for bucket, and all else that a protobuf scrape carries', async () => {
  const exporter = prometheusExporter({ port: 0, labels: { zone: 'é' } });
  const views = [{ name: 'native_total', dropAttributes: ['shard'] }];
  startQuietly({ exporters: [exporter], runtimeMetrics: true, views });
  const native = newHistogramVec('native_seconds', 'help', ['spread'], { buckets: 'exponential' });
  const sets = {
    wide: [
      0,
      0,
      -3,
      -0.5,
      1,
      2,
      ...fc.sample(fc.noBias(fc.integer({ min: 1, max: 1e6 })), 500).map((n) => n / 1e3),
    ],
    narrow: [1.001, 1.002, 1.002, 1.01],
    empty: [],
  };
  for (const [spread, values] of Object.entries(sets)) {
    const series = native.labels(spread);
    for (const value of values) series.observe(value);
  }
  const id = withSpan('work', () => {
    native.labels('traced').observe(0.3);
    newHistogram('classic_seconds', 'help', { buckets: [1] }).observe(2);
    newCounterVec('native_total', 'help', ['shard']).labels(7).inc(3);
    return traceId();
  });
  const { query, exemplars } = await prometheus(new URL(await exporter.url()).port, 'native-histograms');
  await eventually(async () => expect(await query('native_seconds{zone="é"}')).toHaveLength(4));

  for (const [spread, values] of Object.entries(sets)) {
    const [{ histogram }] = await query(`native_seconds{spread="${spread}"}`);
    const { count, sum, buckets = [] } = histogram[1];
    expect([Number(count), Number(sum)]).toEqual([values.length, values.reduce((a, b) => a + b, 0)]);
    // The first number says which ends a bucket includes: 0 the upper, 1 the lower, 3 both.
    const inside = ([ends, low, high]) =>
      values.filter(
        (value) => (ends === 0 ? value > low : value >= low) && (ends === 1 ? value < high : value <= high),
      );
    expect(buckets.map((bucket) => Number(bucket[3]))).toEqual(
      buckets.map((bucket) => inside(bucket).length),
    );
    expect(buckets.flatMap(inside)).toHaveLength(values.length);
  }
  const value = async (expression) => Number((await query(expression))[0]?.value[1]);
  expect(await value('histogram_quantile(0.5, native_seconds{spread="traced"})')).toBeCloseTo(0.3, 2);
  for (const [expression, expected] of Object.entries({
    'classic_seconds_bucket{le="1.0"}': 0,
    'classic_seconds_bucket{le="+Inf"}': 1,
    classic_seconds_sum: 2,
    native_total: 3,
    'target_info{service_name="test",zone="é"}': 1,
    'nodejs_active_handles_total >= bool 0': 1,
  }))
    expect(await value(expression), expression).toBe(expected);
  for (const [name, labels] of Object.entries({
    native_seconds: {},
    classic_seconds_bucket: {},
    native_total: { shard: '7' },
  }))
    await eventually(async () =>
      expect(await exemplars(name), name).toMatchObject([
        { exemplars: [{ labels: { trace_id: id, ...labels } }] },
      ]),
    );
});

it('has alert rules that promtool accepts and sees fire, on metrics that exist', async () => {
  const cwd = join(ROOT, 'examples');
  for (const args of [
    ['check', 'rules', 'prometheus-alerts.yml'],
    ['test', 'rules', 'prometheus-alerts.test.yml'],
  ])
    expect(await succeeds(launch('promtool', args, { cwd }))).toContain('SUCCESS');
  startQuietly({ exporters: [list()], http: true, runtimeMetrics: true, sdkMetrics: true });
  await (await fetch(await listen(createServer((_request, response) => response.end())))).text();
  const rules = readFileSync(join(cwd, 'prometheus-alerts.yml'), 'utf8');
  const names = rules.match(/\b(nodejs|process|http_server|otel_sdk)_\w+/g);
  const shown = (await renderPrometheus()).match(/^\w+/gm);
  expect(names.length).toBeGreaterThan(7);
  expect(shown).toEqual(expect.arrayContaining(names));
});
