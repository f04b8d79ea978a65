// Totals that are kept elsewhere. The model test has their sums; these have their values, times and overlaps.
import { setTimeout as sleep } from 'node:timers/promises';
import { addExporter, getMeter, newCounterVec, unregisterMetric } from 'tercet';
import { expect, it, onTestFinished } from 'vitest';
import { capture, messages, metricSink, startQuietly } from '../support/sdk.js';

function observable(name, callback, create = 'createObservableCounter') {
  const instrument = getMeter('totals')[create](name);
  instrument.addCallback(callback);
  onTestFinished(() => instrument.removeCallback(callback));
}

function gate() {
  const waiting = [];
  return { wait: () => new Promise((resolve) => waiting.push(resolve)), waiting };
}

const sumOf = (sink, name) =>
  sink.collections
    .flat()
    .flatMap((metric) => (metric.name === name ? metric.points : []))
    .reduce((sum, { value }) => sum + value, 0);

it('shows the total as observed: from when the metric was made, across a failure, and anew after a fall', () => {
  const telemetry = capture({ fakeClock: 1000 });
  const answers = [100, undefined, 120, 5];
  observable('read', (result) => result.observe(answers.shift() ?? null.fail));
  const points = [...answers].map(() => {
    telemetry.advance(10);
    try {
      const [{ startTime, value }] = telemetry.metrics()[0].points;
      return [startTime, value];
    } catch ({ message }) {
      return message.includes('the callback of read failed');
    }
  });
  expect(points).toEqual([[1000, 100], true, [1000, 120], [1030, 5]]);
});

it('takes no fall from two overlapping runs that read the total in the other order', async () => {
  const sink = metricSink({ temporality: 'delta' });
  const { flush } = startQuietly({ exporters: [sink] });
  const { wait, waiting } = gate();
  observable('raced', async (result) => result.observe(await wait()));
  const flushes = [flush(), flush()];
  for (const [at, total] of [110, 100].entries()) await flushes[at].then(waiting[at](total));
  expect(sumOf(sink, 'raced')).toBe(110);
});

it('counts a mirrored total once when two runs of its collect interleave, beside what is added outside', async () => {
  const sink = metricSink({ temporality: 'delta' });
  const { flush } = startQuietly({ exporters: [sink] });
  const { wait, waiting } = gate();
  const vec = newCounterVec('mirror_total', 'help', ['kind'], {
    async collect() {
      vec.clear();
      const total = await wait();
      kept.inc(total - kept.get());
    },
  });
  const kept = vec.labels('a');
  const flushes = Promise.all([flush(), flush()]);
  vec.labels('outside').inc(7);
  for (const resolve of waiting) resolve(100);
  await flushes;
  newCounterVec('mirror_total', 'help', ['kind'], { collect() {} });
  expect([sumOf(sink, 'mirror_total'), kept.get()]).toEqual([107, 100]);
});

it('still adds up what a collect adds without clearing', () => {
  const telemetry = capture();
  const vec = newCounterVec('drained_total', 'help', ['kind'], {
    collect: (self) => self.labels('a').inc(2),
  });
  telemetry.metrics();
  telemetry.assertCounter('drained_total', 4);
  newCounterVec('drained_total', 'help', ['kind'], { collect() {} });
  expect(vec.labels('a').get()).toBe(4);
});

it('keeps what other labels added to a merged series when a collect restates one total in it', () => {
  const telemetry = capture({ views: [{ name: 'shared_total', dropAttributes: ['source'] }] });
  const vec = newCounterVec('shared_total', 'help', ['source'], {
    collect: (own) => [own.remove('mirrored'), own.labels('mirrored').inc(100)],
  });
  onTestFinished(() => void unregisterMetric('shared_total'));
  vec.labels('direct').inc(5);
  telemetry.assertCounter('shared_total', 105);
});

it('gives an exporter of deltas that is added later only what happens from then on', async () => {
  const { flush } = startQuietly({ exporters: [] });
  let total = 1000;
  observable('late_observed', (result) => result.observe(total));
  observable('late_async', async (result) => result.observe(await total));
  const counter = getMeter('totals').createCounter('late_recorded');
  const histogram = getMeter('totals').createHistogram('late_size');
  counter.add(1000);
  histogram.record(1000);
  const [deltas, totals] = [metricSink({ temporality: 'delta', histograms: 'exponential' }), metricSink()];
  for (const sink of [deltas, totals]) addExporter(sink);
  counter.add(2);
  histogram.record(2);
  await sleep(1);
  total += 2;
  await flush();
  const sums = (sink) => ['late_observed', 'late_async', 'late_recorded'].map((name) => sumOf(sink, name));
  expect([sums(deltas), sums(totals)]).toEqual([
    [2, 2, 2],
    [1002, 1002, 1002],
  ]);
  expect(deltas.take('late_size').points).toMatchObject([{ count: 1, sum: 2 }]);
});

it('does not expire a gauge that is still observed', () => {
  const telemetry = capture({ fakeClock: true, views: [{ name: 'steady', expireAfterMs: 60_000 }] });
  observable('steady', (result) => result.observe(1), 'createObservableGauge');
  for (let step = 0; step < 4; step++) telemetry.advance(40_000 + telemetry.metric('steady'));
  telemetry.assertGauge('steady', 1);
});

it('says so when a value is observed after its callback has ended', () => {
  const telemetry = capture();
  const results = [];
  observable('tardy', (result) => results.push(result));
  telemetry.metrics();
  results[0].observe(1);
  expect(messages(telemetry)).toEqual([expect.stringContaining('after its callback had ended')]);
});
