import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import fc from 'fast-check';
import pg from 'pg';
import { getMeter, newCounterVec, newGauge, newHistogram, traceId, withSpan } from 'tercet';
import { prometheusExporter, renderPrometheus } from 'tercet/exporters';
import { instrumentPg } from 'tercet/pg';
import { expect, inject, it, onTestFinished, vi } from 'vitest';
import { folder, launch, node, ROOT } from '../support/child.js';
import { httpReceiver } from '../support/otlp.js';
import { startQuietly } from '../support/sdk.js';
import { closedPort, listen } from '../support/servers.js';

const eventually = (check) => vi.waitFor(check, { timeout: 50_000, interval: 250 });

/** A real Prometheus that scrapes `port` four times a second. Returns a way to ask its API. */
async function prometheus(port) {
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
    '--enable-feature=exemplar-storage',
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
