import { setTimeout as sleep } from 'node:timers/promises';
import { metrics, ValueType } from '@opentelemetry/api';
import { getMeter, newCounterVec, newGaugeVec, newHistogram, start, watchComponent, withSpan } from 'tercet';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { capture, messages, metricSink, startQuietly } from '../support/sdk.js';

const meter = metrics.getMeter('library', '2.0');
const early = meter.createCounter('made.before.start');
const values = (metric) => metric?.points.map(({ value }) => value);

describe('the Meter API', () => {
  it('records through a meter that the API gave out before start()', () => {
    const telemetry = capture();
    early.add(1, { a: 1, b: [1, 2] });
    early.add(2, { b: [1, 2], a: 1, c: undefined });
    early.add(4, { a: '1', b: [1, 2] });
    expect(getMeter('library', '2.0')).toBe(meter);
    expect(meter.createCounter('Made.Before.Start')).toBe(early);
    expect(telemetry.metrics()).toMatchObject([
      { scope: { name: 'library', version: '2.0' }, points: [{ value: 3 }, { value: 4 }] },
    ]);
  });

  it("reports a library's mistakes, and throws none of them", () => {
    const telemetry = capture();
    meter.createCounter('1 bad name').add(1);
    meter.createGauge('made.before.start');
    const histogram = meter.createHistogram('advised', {
      advice: { explicitBucketBoundaries: [2, 1] },
      valueType: ValueType.INT,
    });
    histogram.record(-1);
    histogram.record(1.9, {
      get a() {
        throw new Error('no');
      },
    });
    expect(messages(telemetry)).toEqual(
      ['should be a letter', 'defined twice', 'advice is ignored', 'got -1'].map((text) =>
        expect.stringContaining(text),
      ),
    );
    telemetry.assertHistogram('advised', { count: 1, sum: 1 });
  });

  it('loses only the series of a callback that throws or hangs, and those no longer observed', async () => {
    vi.stubEnv('OTEL_METRIC_EXPORT_TIMEOUT', '50');
    const sink = metricSink();
    const { flush, errors } = startQuietly({ exporters: [sink] });
    const gauge = meter.createObservableGauge('observed');
    let queues = ['a', 'b'];
    const callbacks = [
      (result) => result.observe(9, { queue: 'thrown' }) ?? null.fail,
      (result) => new Promise(() => result.observe(9, { queue: 'hung' })),
      async (result) => (await queues).map((queue) => result.observe(1, { queue })),
    ];
    for (const callback of callbacks) gauge.addCallback(callback);
    const observed = () =>
      flush().then(() => sink.take('observed')?.points.map(({ attributes }) => attributes.queue));
    expect(await observed()).toEqual(['a', 'b']);
    expect(errors).toEqual([
      expect.stringContaining('observed failed'),
      expect.stringContaining('did not finish in 50 ms'),
    ]);
    queues = ['b'];
    expect(await observed()).toEqual(['b']);
    for (const callback of callbacks) gauge.removeCallback(callback);
    expect(await observed()).toBeUndefined();
  });

  it('runs a batch callback once, until it is removed', () => {
    const telemetry = capture();
    const pair = [meter.createObservableCounter('batch.a'), meter.createObservableUpDownCounter('batch.b')];
    const callback = vi.fn((result) => pair.map((each, index) => result.observe(each, 5 - 6 * index)));
    meter.addBatchObservableCallback(callback, pair);
    meter.addBatchObservableCallback(callback, pair);
    expect(telemetry.metrics().map(values)).toEqual([[5], [-1]]);
    meter.removeBatchObservableCallback(callback, pair.toReversed());
    expect(telemetry.metrics()).toEqual([]);
    expect(callback).toHaveBeenCalledOnce();
  });
});

describe('views', () => {
  it('rename, drop, copy and rebucket', () => {
    const views = [
      { name: 'view.a', rename: 'renamed', description: 'new' },
      { name: 'view.a', rename: 'copy' },
      { name: 'view.dropped*', meter: 'lib*', drop: true },
      { kind: 'histogram', name: 'view.*', buckets: [1] },
      { name: 'view.*', kind: 'histogram', dropAttributes: ['x'] },
    ];
    const telemetry = capture({ views });
    meter.createCounter('view.a').add(2);
    meter.createCounter('view.dropped.too').add(1);
    meter.createHistogram('view.h').record(3, { x: 1 });
    expect(telemetry.metrics()).toMatchObject([
      { name: 'renamed', description: 'new' },
      { name: 'copy', points: [{ value: 2 }] },
      { name: 'view.h', points: [{ counts: [0, 1] }] },
    ]);
    telemetry.assertHistogram('view.h', { count: 1 });
    expect(telemetry.metric('view.h', { x: 1 })).toBeUndefined();
  });

  it('filter attributes before the cardinality limit, and give what they remove to the exemplar', () => {
    const telemetry = capture({
      views: [{ name: 'filtered', keepAttributes: ['route'], cardinalityLimit: 2 }],
    });
    const counter = meter.createCounter('filtered');
    for (let user = 0; user < 100; user++) counter.add(1, { route: '/', user });
    withSpan('work', () => counter.add(1, { route: '/', user: 'last' }));
    expect(telemetry.metrics()[0].points).toMatchObject([
      { value: 101, exemplars: [{ attributes: { user: 'last' } }] },
    ]);
  });

  it('take in what a Vec recorded before start(), and its kept handles', async () => {
    const vec = newCounterVec('reshaped_total', 'help', ['route', 'user']);
    const histogram = newHistogram('reshaped_seconds', 'help');
    const kept = vec.labels('/', 'a');
    kept.inc();
    vec.labels('/', 'b').inc();
    histogram.observe(0.3);
    const sink = metricSink();
    const views = [
      { name: 'reshaped_total', dropAttributes: ['user'] },
      { name: 'reshaped_seconds', buckets: [0.1, 1] },
    ];
    const { shutdown } = start({ exporters: [sink], views, exitHooks: false, onError() {} });
    vec.remove('/', 'a');
    kept.inc();
    histogram.observe(2);
    await shutdown();
    const named = (name) => sink.collections[0].find((metric) => metric.name === name).points;
    expect(named('reshaped_total')).toEqual([
      expect.objectContaining({ attributes: { route: '/' }, value: 3 }),
    ]);
    expect(named('reshaped_seconds')).toMatchObject([{ sum: 2.3, counts: [0, 1, 1] }]);
  });

  it('drop from a Vec every label that any of them drops, under whichever name', () => {
    const telemetry = capture({
      views: [
        { dropAttributes: ['user'] },
        { keepAttributes: ['route', 'user', 'token'] },
        {
          name: 'private_total',
          rename: 'public_total',
          dropAttributes: ['token'],
          keepAttributes: undefined,
        },
      ],
    });
    newCounterVec('private_total', 'help', ['route', 'user', 'token', 'ip']).labels('/', 'a', 'b', 'c').inc();
    const { points } = telemetry.metrics().find(({ name }) => name === 'public_total');
    expect(points.map(({ attributes }) => attributes)).toEqual([{ route: '/' }]);
  });

  it('keep a series that they merged from several label sets when one of those is removed', () => {
    const telemetry = capture({ views: [{ name: 'merged_*', dropAttributes: ['user'] }] });
    const vec = newCounterVec('merged_total', 'help', ['route', 'user']);
    for (const [route, user] of ['/a', '/b', '?a']) vec.labels(route, user).inc();
    expect([vec.remove('/', 'a'), vec.remove('/', 'b'), vec.remove('?', 'never')]).toEqual([
      false,
      false,
      false,
    ]);
    expect(messages(telemetry)).toEqual([
      expect.stringMatching(/merged_total.*Use clear\(\) or expireAfterMs/),
    ]);
    telemetry.assertCounter('merged_total', 3);
    expect(vec.remove('?', 'a')).toBe(true);
    telemetry.assertCounter('merged_total', 2);

    const gauges = newGaugeVec('merged_level', 'help', ['user']);
    const component = watchComponent('merging', { report: () => gauges.labels('a').inc() });
    gauges.labels('b').inc();
    component.close();
    expect(messages(telemetry)).toHaveLength(1);
    telemetry.assertGauge('merged_level', 2);
  });

  it('expire an up-down counter only at zero, so that a late step down does not make it negative', () => {
    const telemetry = capture({ fakeClock: true, views: [{ name: 'open', expireAfterMs: 60_000 }] });
    const open = meter.createUpDownCounter('open');
    const afterIdling = () => {
      telemetry.metrics();
      telemetry.advance(60_000);
      return telemetry.metric('open');
    };
    open.add(2);
    afterIdling();
    open.add(-1);
    expect(afterIdling()).toBe(1);
    open.add(-1);
    expect(afterIdling()).toBeUndefined();
  });

  it('refuse to give many metrics one name', () => {
    expect(() => start({ views: [{ name: 'http.*', rename: 'x' }] })).toThrow(
      'must select one metric by its exact name',
    );
  });
});

describe('temporality', () => {
  it("is each exporter's own, at its own pace", async () => {
    const [fast, slow, total] = [
      metricSink({ temporality: 'delta', intervalMs: 5 }),
      metricSink({ temporality: 'delta' }),
      metricSink(),
    ];
    const { flush } = startQuietly({ exporters: [fast, slow, total] });
    const vec = newCounterVec('paced_total', 'help', ['a']);
    for (const amount of [1, 2]) {
      vec.labels('x').inc(amount);
      await vi.waitFor(() => expect(values(fast.take('paced_total'))).toEqual([amount]));
    }
    vec.labels('x').inc(4);
    expect(vec.labels('x').get()).toBe(7);
    await flush();
    expect([fast, slow, total].map((sink) => values(sink.take('paced_total')))).toEqual([[4], [7], [7]]);
  });

  it('starts a delta where the last ended, and still delivers the last step of a removed series', async () => {
    const sink = metricSink({ temporality: 'delta' });
    const { flush } = startQuietly({ exporters: [sink] });
    const vec = newCounterVec('removed_total', 'help', ['a']);
    vec.labels('x').inc();
    await flush();
    const first = sink.take('removed_total');
    vec.labels('x').inc(2);
    vec.remove('x');
    await flush();
    expect(sink.take('removed_total').points).toMatchObject([{ value: 2, startTime: first.time }]);
  });

  it('frees the room of old series when only deltas are wanted', async () => {
    const sink = metricSink({ temporality: 'delta' });
    const { flush, errors } = startQuietly({
      exporters: [sink],
      views: [{ name: 'churning', cardinalityLimit: 2 }],
    });
    for (const ids of [
      [1, 2],
      [3, 4],
    ]) {
      for (const id of ids) meter.createCounter('churning').add(1, { id });
      await flush();
      expect(sink.take('churning').points.map(({ attributes }) => attributes.id)).toEqual(ids);
    }
    expect(errors).toEqual([]);
  });
});

it('gives each exporter the shape of histogram that it asks for', async () => {
  const [exponential, explicit] = [metricSink({ histograms: 'exponential' }), metricSink()];
  const { flush } = startQuietly({ exporters: [exponential, explicit] });
  for (const value of [0, 1, 2, 4, -4, 5e-324, Number.MAX_VALUE])
    newHistogram('shaped', 'help', { buckets: [1] }).observe(value);
  await flush();
  expect(explicit.take('shaped').points).toMatchObject([{ counts: [4, 3] }]);
  const [{ scale, zeroCount, positive, negative }] = exponential.take('shaped').points;
  expect({ scale, zeroCount, negative }).toEqual({
    scale: -4,
    zeroCount: 1,
    negative: { offset: 0, counts: [1] },
  });
  expect(positive.counts.flatMap((count, at) => (count ? [[positive.offset + at, count]] : []))).toEqual([
    [-64, 1],
    [-1, 1],
    [0, 2],
    [63, 1],
  ]);
});

it("never sends an observable counter's total twice: not when collections overlap, nor after a restart", async () => {
  const sink = metricSink({ temporality: 'delta' });
  const [counter, other] = [
    meter.createObservableCounter('overlapping'),
    meter.createObservableGauge('uneven'),
  ];
  let total = 1000;
  const delays = [0, 60, 0];
  const callbacks = [(result) => result.observe(total++), () => sleep(delays.shift() ?? 0)];
  [counter, other].map((each, at) => each.addCallback(callbacks[at]));
  onTestFinished(() => [counter, other].map((each, at) => each.removeCallback(callbacks[at])));
  const { flush, shutdown } = startQuietly({ exporters: [sink] });
  await flush();
  await Promise.all([flush(), flush()]);
  await shutdown();
  await start({ exporters: [sink], exitHooks: false }).shutdown();
  const deltas = sink.collections
    .flat()
    .filter(({ name }) => name === 'overlapping')
    .flatMap(values);
  expect(deltas.reduce((sum, delta) => sum + delta)).toBe(total - 1);
});
