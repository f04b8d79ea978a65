import { createServer } from 'node:http';
import {
  getMeter,
  newCounter,
  newCounterVec,
  newGaugeVec,
  newHistogram,
  newHistogramVec,
  traceId,
  withSpan,
} from 'tercet';
import { prometheusExporter, prometheusHandler, renderPrometheus } from 'tercet/exporters';
import { describe, expect, it, vi } from 'vitest';
import { resolveAddress } from '../../exporters/prometheus/exporter.js';
import { program, succeeds } from '../support/child.js';
import { capture, messages, metricSink, startQuietly } from '../support/sdk.js';
import { listen } from '../support/servers.js';

const PROTOBUF = 'application/vnd.google.protobuf;proto=io.prometheus.client.MetricFamily';

const meter = getMeter('lib', '1.0');
const lines = async (pattern, format?) =>
  (await renderPrometheus({ format })).split('\n').filter((line) => pattern.test(line));

it('renders with no start(), from import and require alike', async () => {
  const source = `
    import { createRequire } from 'node:module';
    import { newCounterVec } from 'tercet';
    const { renderPrometheus } = createRequire(import.meta.url)('tercet/exporters');
    const empty = [await renderPrometheus(), await renderPrometheus({ format: 'openmetrics' })];
    newCounterVec('orders_total', 'Line one\\nand "two" \\\\', ['note']).labels('a"b\\\\c\\né').inc(2);
    process.stdout.write(empty.join('|') + await renderPrometheus());`;
  expect(await succeeds(program(source))).toBe(
    '|# EOF\n# HELP orders_total Line one\\nand "two" \\\\\n# TYPE orders_total counter\norders_total{note="a\\"b\\\\c\\né"} 2\n',
  );
});

it('writes histograms and exemplars in both formats', async () => {
  capture({ fakeClock: 1_700_000_000_500, sequentialIds: true });
  const histogram = newHistogramVec('wait_seconds', 'Waiting', ['queue'], { buckets: [0.00001, 1, 1e6] });
  withSpan('work', () => [histogram.labels('a').observe(0.5), newCounter('done_total', 'Done').inc()]);
  const exemplar = (value) =>
    ` # {trace_id="${'1'.padStart(32, '0')}",span_id="${'1'.padStart(16, '0')}"} ${value} 1700000000.500`;
  expect(await lines(/wait_|done|target|EOF/, 'openmetrics')).toEqual([
    '# HELP target Target metadata',
    '# TYPE target info',
    expect.stringMatching(/^target_info\{service_name="test",.*\} 1$/),
    '# HELP wait_seconds Waiting',
    '# TYPE wait_seconds histogram',
    '# UNIT wait_seconds seconds',
    'wait_seconds_bucket{queue="a",le="1e-05"} 0',
    `wait_seconds_bucket{queue="a",le="1.0"} 1${exemplar(0.5)}`,
    'wait_seconds_bucket{queue="a",le="1e+06"} 1',
    'wait_seconds_bucket{queue="a",le="+Inf"} 1',
    'wait_seconds_sum{queue="a"} 0.5',
    'wait_seconds_count{queue="a"} 1',
    '# HELP done Done',
    '# TYPE done counter',
    `done_total 1${exemplar(1)}`,
    '# EOF',
  ]);
  expect(await lines(/le="1"|done|TYPE target|EOF|UNIT/)).toEqual([
    '# TYPE target_info gauge',
    'wait_seconds_bucket{queue="a",le="1"} 1',
    '# HELP done_total Done',
    '# TYPE done_total counter',
    'done_total 1',
  ]);
});

it.each([
  ['createCounter', 'net.io', 'By', 'net_io_bytes_total counter'],
  ['createCounter', 'net.sent_bytes_total', 'By', 'net_sent_bytes_total counter'],
  ['createCounter', 'net.packets', '{packet}', 'net_packets_total counter'],
  ['createUpDownCounter', 'pool--size', '1', 'pool_size gauge'],
  ['createGauge', 'wind.speed', 'm/s', 'wind_speed_meters_per_second gauge'],
  ['createHistogram', 'rpc.duration', 'ms', 'rpc_duration_milliseconds histogram'],
])('translates %s %s in %s', async (create, name, unit, type) => {
  capture();
  meter[create](name, { unit }).add(1);
  expect(await lines(/^# TYPE/)).toContain(`# TYPE ${type}`);
});

it('never gives a series twice, whatever translation makes alike', async () => {
  const telemetry = capture();
  const counter = meter.createCounter('alike');
  for (const attributes of [
    { 'a.b': 200 },
    { a_b: '200' },
    { a_b: '200', empty: '' },
    { 'x.y': 2, x_y: 3, 'x-y': 1, '0': [1] },
  ])
    counter.add(1, attributes);
  getMeter('other').createCounter('alike').add(5);
  meter.createGauge('alike_total').record(1);
  expect(await lines(/^alike/)).toEqual([
    'alike_total{a_b="200",otel_scope_name="lib",otel_scope_version="1.0"} 3',
    'alike_total{_0="[1]",x_y="1;2;3",otel_scope_name="lib",otel_scope_version="1.0"} 1',
    'alike_total{otel_scope_name="other"} 5',
  ]);
  expect(messages(telemetry)).toEqual([expect.stringContaining('alike_total is left out of the scrape')]);
});

it('shows every change from one scrape to the next, and lets the loop run during a large one', async () => {
  capture();
  const vec = newGaugeVec('large_level', 'help', ['id'], { cardinalityLimit: 30_000 });
  const model = new Map();
  const set = (id, value) => [vec.labels(id).set(value), model.set(id, value)];
  const check = async () =>
    expect((await lines(/^large/)).join('\n')).toBe(
      Array.from(model, ([id, value]) => `large_level{id="${id}"} ${value}`).join('\n'),
    );
  for (let id = 0; id < 20_000; id++) set(id, id);
  await check();
  for (const [id, value] of [0, 9, 10, 2 ** 31 - 1, 2 ** 31, -1, 0.25, 1e21].entries()) set(id, value);
  vec.remove(700);
  model.delete(700);
  set('new', 1);
  await check();
  let turns = 0;
  let next = setImmediate(function count() {
    turns++;
    next = setImmediate(count);
  });
  await renderPrometheus();
  clearImmediate(next);
  expect(turns).toBeGreaterThan(3);
});

it('gives explicit buckets for a histogram that a view makes exponential', async () => {
  capture({ views: [{ name: 'viewed', buckets: 'exponential' }] });
  newHistogram('viewed', 'help', { buckets: [1] }).observe(2);
  expect(await lines(/^viewed_bucket/)).toEqual(['viewed_bucket{le="1"} 0', 'viewed_bucket{le="+Inf"} 1']);
});

it('puts the attributes that a view removed on the exemplar, as far as they fit', async () => {
  capture({ views: [{ name: 'sharded', keepAttributes: [] }] });
  const attributes = { 'db.shard': 7, long: 'x'.repeat(60), note: 'a"b', trace_id: 'mine' };
  withSpan('work', () => meter.createCounter('sharded').add(1, attributes));
  expect(await lines(/^sharded/, 'openmetrics')).toEqual([
    expect.stringMatching(/ # \{trace_id="\w{32}",span_id="\w{16}",db_shard="7",note="a\\"b"\} 1 /),
  ]);
});

it("drops a scope's attributes that would pass for its name, version or schema", async () => {
  capture();
  const attributes = { name: 'x', version: 'x', 'schema.url': 'x', tier: 'gold' };
  getMeter('scoped', undefined, { attributes }).createCounter('scoped').add(1);
  expect(await lines(/^scoped/)).toEqual(['scoped_total{otel_scope_tier="gold",otel_scope_name="scoped"} 1']);
});

it('leaves the sum and the count of a histogram with a negative bound out of OpenMetrics only', async () => {
  capture();
  newHistogram('signed', 'help', { buckets: [-1] }).observe(2);
  expect([await lines(/^signed_[sc]/), await lines(/^signed_[sc]/, 'openmetrics')]).toEqual([
    ['signed_sum 2', 'signed_count 1'],
    [],
  ]);
});

describe('serving', () => {
  it.each([
    [
      'application/openmetrics-text;version=1.0.0,text/plain;version=0.0.4;q=0.5,*/*;q=0.1',
      'application/openmetrics-text',
    ],
    ['application/openmetrics-text; q=0.2, text/plain; q=0.9', 'text/plain'],
    ['application/openmetrics-text;version=2.0.0', 'text/plain'],
    ['*/*', 'text/plain'],
    [`${PROTOBUF};encoding=delimited,application/openmetrics-text;q=0.8`, 'application/vnd.google.protobuf'],
    [`${PROTOBUF};encoding=delimited;q=0.3,text/plain;q=0.4`, 'text/plain'],
    [`${PROTOBUF};encoding=text`, 'text/plain'],
  ])('answers Accept: %s', async (accept, type) => {
    const response = await fetch(await listen(createServer(prometheusHandler)), { headers: { accept } });
    expect(response.headers.get('content-type')).toMatch(type);
    expect((await response.text()).endsWith('# EOF\n')).toBe(type.includes('openmetrics'));
  });

  it('serves /metrics with gzip, untraced, until shutdown', async () => {
    const exporter = prometheusExporter({ port: 0 });
    const kinds = [];
    const { shutdown } = startQuietly({
      http: true,
      exporters: [exporter, { name: 'kinds', span: ({ kind }) => kinds.push(kind) }],
    });
    const id = withSpan(
      'work',
      () => newCounterVec('served_total', 'help', ['a']).labels('b').inc() ?? traceId(),
    );
    const url = await exporter.url();
    const get = (headers, path = '') =>
      fetch(url + path, { headers: { accept: 'application/openmetrics-text', ...headers } });
    const [zipped, plain] = [
      await get({ 'accept-encoding': 'gzip' }),
      await get({ 'accept-encoding': 'gzip;q=0' }),
    ];
    expect([zipped, plain].map(({ headers }) => headers.get('content-encoding'))).toEqual(['gzip', null]);
    for (const response of [zipped, plain])
      expect(await response.text()).toContain(`served_total{a="b"} 1 # {trace_id="${id}"`);
    expect([(await get({}, 'x')).status, (await fetch(url, { method: 'POST' })).status]).toEqual([404, 405]);
    expect(kinds).not.toContain('server');
    await shutdown();
    await expect(fetch(url)).rejects.toThrow();
  });

  it('explains a port that is in use', async () => {
    const { port } = new URL(await listen(createServer()));
    const exporter = prometheusExporter({ port: Number(port) });
    const { errors } = startQuietly({ exporters: [exporter] });
    await expect(exporter.url()).rejects.toThrow(`127.0.0.1:${port}: the port is in use. Choose another`);
    expect(errors).toHaveLength(1);
  });

  it('is on loopback and 9464 unless told otherwise', () => {
    expect(resolveAddress({})).toEqual({ host: '127.0.0.1', port: 9464, path: '/metrics' });
    vi.stubEnv('OTEL_EXPORTER_PROMETHEUS_HOST', '0.0.0.0');
    vi.stubEnv('OTEL_EXPORTER_PROMETHEUS_PORT', '1');
    expect([resolveAddress({}).port, resolveAddress({ port: 2 })]).toMatchObject([
      1,
      { host: '0.0.0.0', port: 2 },
    ]);
  });
});

it('keeps its totals beside a delta exporter that has a full metric', async () => {
  const exporters = [prometheusExporter({ port: 0 }), metricSink({ temporality: 'delta' })];
  const { flush } = startQuietly({ exporters, views: [{ name: 'crowded', cardinalityLimit: 2 }] });
  for (const id of [1, 2]) meter.createCounter('crowded').add(1, { id });
  await flush();
  expect(await lines(/^crowded/)).toHaveLength(2);
});
