import {
  getMetric,
  lintMetrics,
  listMetrics,
  newCounter,
  newCounterVec,
  newGauge,
  newGaugeVec,
  newHistogramVec,
  newRegistry,
  unregisterMetric,
} from 'tercet';
import { prometheusExporter, renderPrometheus } from 'tercet/exporters';
import { describe, expect, it, vi } from 'vitest';
import { capture, messages, metricSink, startQuietly } from '../support/sdk.js';

const samples = (text) => text.split('\n').filter((line) => /^\w/.test(line));

describe('a registry', () => {
  it('shows its metrics, and runs their callbacks, only where it is asked for', async () => {
    const registry = newRegistry();
    const sink = metricSink({ temporality: 'delta' });
    const exporters = [prometheusExporter({ port: 0 }), prometheusExporter({ port: 0, registry }), sink];
    const { flush } = startQuietly({ exporters });
    const collect = vi.fn((gauge) => gauge.set(3));
    newCounter('both_total', 'shared').inc(1);
    newCounter('both_total', 'apart', { registry }).inc(2);
    newGauge('apart_level', 'help', { registry, collect });
    const scrape = async (at) => samples(await (await fetch(await exporters[at].url())).text());
    await flush();
    expect(sink.collections.flat()).toMatchObject([{ name: 'both_total', points: [{ value: 1 }] }]);
    expect(await scrape(0)).toEqual([expect.stringMatching(/^target_info/), 'both_total 1']);
    expect(collect).not.toHaveBeenCalled();
    expect(await scrape(1)).toEqual(['both_total 2', 'apart_level 3']);
    expect(samples(await renderPrometheus({ registry }))).toEqual(await scrape(1));
    expect([getMetric('apart_level'), getMetric('apart_level', { registry }).get()]).toEqual([undefined, 3]);
    newCounter('apart_requests', 'help', { registry });
    expect(
      [lintMetrics({ registry }), lintMetrics()].map((all) =>
        all.some(({ metric }) => metric === 'apart_requests'),
      ),
    ).toEqual([true, false]);
  });

  it("has constant labels, which yield to a series' own and beat the exporter's", async () => {
    const registry = newRegistry({ labels: { 'cloud.zone': 'a"', shard: 1 } });
    const exporter = prometheusExporter({ port: 0, registry, labels: { shard: 2, env: 'prod' } });
    startQuietly({ exporters: [exporter] });
    newCounter('plain_total', 'help', { registry }).inc();
    newCounterVec('zoned_total', 'help', ['cloud_zone'], { registry }).labels('b').inc();
    expect(samples(await (await fetch(await exporter.url())).text())).toEqual([
      'plain_total{cloud_zone="a\\"",shard="1",env="prod"} 1',
      'zoned_total{cloud_zone="b",shard="1",env="prod"} 1',
    ]);
    expect(await renderPrometheus({ registry })).toContain('zoned_total{cloud_zone="b",shard="1"} 1');
  });

  it.each([
    [() => newRegistry({ labels: { le: 1 } }), "buckets' own"],
    [() => newRegistry({ labels: { 'a b': 1 } }), 'the label "a b" must be letters'],
    [() => prometheusExporter({ labels: { a: undefined } }), 'must be a string, a number or a boolean'],
    [() => newCounter('x_total', 'help', { registry: { labels: {} } }), 'a registry from newRegistry()'],
    [() => listMetrics(newRegistry()), 'the options are registry'],
  ])('throws on a mistake: %#', (mistake, message) => {
    expect(mistake).toThrow(message);
  });
});

it('lists metrics, and frees the name of one that is unregistered', async () => {
  const registry = newRegistry();
  const collect = vi.fn();
  const old = newHistogramVec('job_seconds', 'Jobs', ['queue'], { registry, collect });
  expect(listMetrics({ registry })).toEqual([
    { name: 'job_seconds', type: 'histogram', help: 'Jobs', unit: 's', labelNames: ['queue'] },
  ]);
  expect(
    [undefined, { registry }, { registry }].map((where) => unregisterMetric('job_seconds', where)),
  ).toEqual([false, true, false]);
  newGauge('job_seconds', 'Now a gauge', { registry }).set(1);
  old.labels('a').observe(1);
  expect(samples(await renderPrometheus({ registry }))).toEqual(['job_seconds 1']);
  expect(collect).not.toHaveBeenCalled();
});

it("takes a timer's labels at its start and at its end", () => {
  const telemetry = capture({ fakeClock: true });
  const histogram = newHistogramVec('call_milliseconds', 'help', ['route', 'status']);
  const labels = { route: '/a', status: 'pending' };
  const stops = [
    histogram.startTimer(labels),
    histogram.startTimer(),
    newGaugeVec('last_seconds', 'help', ['job']).startTimer({ job: 'x' }),
  ];
  labels.route = '/changed';
  telemetry.advance(500);
  expect([stops[0]({ status: 200, route: undefined }), stops[1]({ route: '/b' }), stops[2]()]).toEqual([
    500, 500, 0.5,
  ]);
  expect(messages(telemetry)).toEqual([expect.stringContaining('needs exactly the labels [route, status]')]);
  telemetry.assertHistogram('call_milliseconds', { count: 1, sum: 500 }, { route: '/a', status: 200 });
  telemetry.assertGauge('last_seconds', 0.5, { job: 'x' });
});
