import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import {
  exponentialBuckets,
  getMetric,
  linearBuckets,
  lintMetrics,
  neverSampler,
  newCounter,
  newCounterVec,
  newGauge,
  newGaugeVec,
  newHistogram,
  newHistogramVec,
  setSampler,
  withSpan,
} from 'tercet';
import { describe, expect, it, vi } from 'vitest';
import { program, succeeds } from '../support/child.js';
import { capture, messages } from '../support/sdk.js';

const pointsOf = (telemetry, name) =>
  telemetry.metrics().find((metric) => metric.name === name)?.points ?? [];

describe('series', () => {
  it('count, rise and fall, with no start()', () => {
    const counter = newCounter('plain_total', 'help');
    const gauge = newGauge('plain_level', 'help');
    counter.inc();
    counter.inc(2.5);
    gauge.set(10);
    gauge.inc();
    gauge.dec(14);
    expect([counter.get(), gauge.get()]).toEqual([3.5, -3]);
    gauge.setToCurrentTime();
    expect(Math.abs(gauge.get() - Date.now() / 1000)).toBeLessThan(10);
  });

  it('put a value on a bound into that bound', () => {
    const histogram = newHistogram('bounds_seconds', 'help');
    for (const value of [0.005, 0.0051, 10, 11]) histogram.observe(value);
    const { count, sum, buckets } = histogram.get();
    expect([count, sum]).toEqual([4, 21.0101]);
    expect(buckets.map(([bound]) => bound)).toEqual([
      0.005,
      0.01,
      0.025,
      0.05,
      0.075,
      0.1,
      0.25,
      0.5,
      0.75,
      1,
      2.5,
      5,
      7.5,
      10,
      Infinity,
    ]);
    expect(buckets.map(([, cumulative]) => cumulative)).toEqual([1, ...Array(12).fill(2), 3, 4]);
  });

  it('bucket any values under any bounds as plain counting does', () => {
    let serial = 0;
    const small = fc.integer({ min: -40, max: 40 });
    fc.assert(
      fc.property(
        fc.uniqueArray(small, { maxLength: 50, size: 'max' }),
        fc.array(small),
        (bounds, values) => {
          const histogram = newHistogram(`random_${serial++}`, 'help', {
            buckets: bounds.sort((a, b) => a - b),
          });
          for (const value of values) histogram.observe(value);
          expect(histogram.get().buckets).toEqual(
            [...bounds, Infinity].map((bound) => [bound, values.filter((value) => value <= bound).length]),
          );
        },
      ),
    );
  });

  it('report and ignore what cannot be recorded', () => {
    const telemetry = capture();
    const vec = newCounterVec('strict_total', 'help', ['a', 'b']);
    for (const bad of [-1, Number.NaN, Infinity, '1', null]) vec.labels('x', 'y').inc(bad);
    for (const labels of [
      [],
      ['x'],
      ['x', 'y', 'z'],
      [{ a: 'x' }],
      [{ a: 'x', c: 'y' }],
      ['x', undefined],
      ['x', {}],
    ])
      vec.labels(...labels).inc();
    newGauge('strict_level', 'help').set(Number.NaN);
    newHistogram('strict_size', 'help').observe(Number.NaN);
    const errors = messages(telemetry);
    expect(errors).toHaveLength(14);
    expect(errors[0]).toBe(
      'strict_total: got -1, but needs a finite number that is not negative; the measurement is ignored',
    );
    expect(errors[6]).toContain('needs exactly the labels [a, b], but got 1 values');
    expect(pointsOf(telemetry, 'strict_total')).toMatchObject([{ value: 0 }]);
  });
});

describe('a Vec', () => {
  it('finds one series by values in order or by name, as text', () => {
    const telemetry = capture();
    const vec = newCounterVec('by_label_total', 'help', ['status', 'cached']);
    vec.labels(200, true).inc();
    vec.labels('200', 'true').inc();
    vec.labels({ cached: true, status: 200 }).inc();
    vec.labels('200t', 'rue').inc();
    expect(pointsOf(telemetry, 'by_label_total')).toMatchObject([
      { attributes: { status: '200', cached: 'true' }, value: 3 },
      { value: 1 },
    ]);
  });

  it('agrees with a Map under any mix of recording, removing and clearing, through kept handles too', () => {
    const telemetry = capture();
    const vec = newCounterVec('model_total', 'help', ['key']);
    const step = fc.tuple(
      fc.constantFrom('inc', 'inc', 'kept', 'kept', 'remove', 'remove', 'clear'),
      fc.oneof(fc.nat(12), fc.nat(12).map(String)),
    );
    fc.assert(
      fc.property(fc.array(step, { maxLength: 80, size: 'max' }), (steps) => {
        const kept = Array.from({ length: 13 }, (_, key) => vec.labels(key));
        vec.clear();
        const model = new Map();
        for (const [action, key] of steps) {
          if (action === 'clear') [vec, model].map((each) => each.clear());
          else if (action === 'remove') expect(vec.remove(key)).toBe(model.delete(String(key)));
          else {
            (action === 'kept' ? kept[key] : vec.labels(key)).inc();
            model.set(String(key), (model.get(String(key)) ?? 0) + 1);
          }
          expect(kept[key].get()).toBe(model.get(String(key)) ?? 0);
        }
        expect(
          new Map(pointsOf(telemetry, 'model_total').map(({ attributes, value }) => [attributes.key, value])),
        ).toEqual(model);
      }),
    );
  });

  it('holds 2,000 series, then sums the rest and names the label to blame once', () => {
    const telemetry = capture();
    const vec = newCounterVec('wide_total', 'help', ['method', 'user']);
    for (let user = 0; user < 2000; user++) vec.labels(user % 3, user).inc();
    expect(pointsOf(telemetry, 'wide_total')).toHaveLength(2000);
    for (let user = 1990; user < 2500; user++) vec.labels(user % 3, user).inc();
    expect(messages(telemetry)).toEqual([
      expect.stringMatching(/wide_total has reached 2000 series.*"user" has the most values \(2000\)/),
    ]);
    telemetry.assertCounter('wide_total', 2510);
    telemetry.assertCounter('wide_total', 500, { 'otel.metric.overflow': true });
    vec.remove(0, 0);
    vec.labels(0, 2400).inc();
    telemetry.assertCounter('wide_total', 1, { user: 2400 });
  });

  it("keeps the last value set in a gauge's overflow series, and says so", () => {
    const telemetry = capture();
    const vec = newGaugeVec('wide_level', 'help', ['user'], { cardinalityLimit: 1 });
    for (const user of [1, 2, 3]) vec.labels(user).set(user);
    expect(messages(telemetry)).toEqual([expect.stringContaining('new ones overwrite each other under')]);
    telemetry.assertGauge('wide_level', 3, { 'otel.metric.overflow': true });
  });

  it('does not write out a huge BigInt to make a label of it', () => {
    const telemetry = capture();
    const vec = newCounterVec('huge_total', 'help', ['id']);
    for (const id of [1n << 100_000n, 1n << 64n]) vec.labels(id).inc();
    expect(pointsOf(telemetry, 'huge_total').map(({ attributes }) => attributes.id)).toEqual([
      '[Truncated]',
      '18446744073709551616',
    ]);
  });

  it('expires idle series with nobody collecting, and a kept handle records again', async () => {
    const vec = newGaugeVec('expiring_level', 'help', ['job'], { expireAfterMs: 40 });
    const idle = vec.labels('idle');
    idle.set(5);
    await vi.waitFor(() => expect(idle.get()).toBe(0));
    idle.inc();
    expect(vec.labels('idle').get()).toBe(1);
  });

  it('does not expire a series that is set to the same value', () => {
    const telemetry = capture({ fakeClock: true });
    const vec = newGaugeVec('steady_level', 'help', ['job'], { expireAfterMs: 60_000 });
    vec.labels('idle').set(1);
    for (let step = 0; step < 4; step++) {
      vec.labels('busy').set(1);
      telemetry.metrics();
      telemetry.advance(30_000);
    }
    expect(pointsOf(telemetry, 'steady_level')).toMatchObject([{ attributes: { job: 'busy' } }]);
  });
});

describe('defining', () => {
  it('returns the first for the same definition, with the newest collect', async () => {
    const telemetry = capture();
    const define = (value) =>
      newGauge('reloaded_level', 'help', { collect: async (gauge) => gauge.set(await sleep(1, value)) });
    expect(define(1)).toBe(define(2));
    expect(getMetric('reloaded_level')).toBe(define(3));
    expect(getMetric('unknown')).toBeUndefined();
    await telemetry.collect();
    telemetry.assertGauge('reloaded_level', 3);
  });

  it('shows both of two that conflict', () => {
    newCounterVec('twice_total', 'help', ['a']);
    expect(() => newCounterVec('twice_total', 'help', ['b'])).toThrow(
      /first: newCounterVec\("twice_total","help",\["a"\].*\n.*now: .*\["b"\]/,
    );
    expect(() => newGaugeVec('twice_total', 'help', ['a'])).toThrow(/now: +newGaugeVec/);
  });

  it.each([
    [() => newCounter('bad-name', 'help'), 'try "bad_name"'],
    [() => newCounter('5xx_total', 'help'), 'try "app_5xx_total"'],
    [() => newCounter('x_total'), 'help text must be a string'],
    [() => newCounterVec('x_total', 'help'), 'label names must be an array'],
    [() => newCounterVec('x_total', 'help', ['a b']), 'the label "a b"'],
    [() => newCounterVec('x_total', 'help', ['a.b', 'a_b']), 'given twice'],
    [() => newHistogramVec('x', 'help', ['le']), "buckets' own"],
    [() => newHistogram('x', 'help', { buckets: [2, 1] }), 'rising order'],
    [() => newCounter('x_total', 'help', { buckets: [1] }), "unknown option 'buckets'"],
    [
      () => newHistogram('x_seconds', 'help', { durationUnit: 'milliseconds' }),
      'the name says seconds, but durationUnit says milliseconds',
    ],
    [
      () => newHistogram('x_seconds', 'help', { unit: 'ms' }),
      'the name says seconds, but unit says milliseconds',
    ],
    [() => linearBuckets(0, 0, 3), 'width must be a finite number above 0'],
    [() => exponentialBuckets(1, 1, 3), 'factor must be a finite number above 1'],
  ])('throws on a mistake: %#', (define, message) => {
    expect(define).toThrow(message);
  });

  it('has helpers for bounds', () => {
    expect(linearBuckets(0.1, 0.1, 3)).toEqual([0.1, 0.2, 0.3]);
    expect(linearBuckets(-0.3, 0.1, 5)).toEqual([-0.3, -0.2, -0.1, 0, 0.1]);
    expect(linearBuckets(-100.1, 0.1, 1000).slice(-2)).toEqual([-0.3, -0.2]);
    expect(linearBuckets(1e-20, 1, 2)).toEqual([1e-20, 1]);
    expect(exponentialBuckets(0.001, 10, 4)).toEqual([0.001, 0.01, 0.1, 1]);
  });
});

describe('timers', () => {
  it.each([
    ['t_microseconds', {}, 86_400e6],
    ['t_milliseconds', {}, 86_400e3],
    ['t_seconds', {}, 86_400],
    ['t_minutes', {}, 1440],
    ['t_hours', {}, 24],
    ['t_days', {}, 1],
    ['t_plain', {}, 86_400],
    ['t_stated', { durationUnit: 'hours' }, 24],
    ['t_unit', { unit: 'min' }, 1440],
    ['t_working_days', { durationUnit: false }, 86_400],
  ])('record %s %o in its unit', (name, options, expected) => {
    const telemetry = capture({ fakeClock: true });
    const histogram = newHistogram(name, 'help', options);
    const stop = histogram.startTimer();
    telemetry.advance(86_400_000);
    expect(stop()).toBe(expected);
    histogram.observe(1);
    telemetry.assertHistogram(name, { count: 2, sum: expected + 1 });
  });

  it('time sync and async work, and work that throws', async () => {
    const telemetry = capture({ fakeClock: true });
    const histogram = newHistogram('timed_seconds', 'help');
    const work = () => telemetry.advance(1000) ?? 'result';
    expect(histogram.time(work)).toBe('result');
    expect(() => histogram.time(() => work().missing())).toThrow(TypeError);
    await expect(histogram.time(() => sleep(1).then(work).then(Promise.reject.bind(Promise)))).rejects.toBe(
      'result',
    );
    newGauge('last_run_milliseconds', 'help').time(work);
    telemetry.assertHistogram('timed_seconds', { count: 3, sum: 3 });
    telemetry.assertGauge('last_run_milliseconds', 1000);
  });
});

describe('exemplars', () => {
  it('come from sampled spans only, one for each bucket', () => {
    const telemetry = capture();
    const histogram = newHistogram('example_seconds', 'help', { buckets: [1, 2] });
    withSpan('first', () => [0.5, 1.5].map((value) => histogram.observe(value)));
    withSpan('second', () => histogram.observe(0.7));
    histogram.observe(0.8);
    setSampler(neverSampler());
    withSpan('unsampled', () => histogram.observe(3));
    const of = (name, value) => ({
      value,
      traceId: telemetry.span(name).traceId,
      spanId: telemetry.span(name).spanId,
    });
    expect(pointsOf(telemetry, 'example_seconds')[0].exemplars).toMatchObject([
      of('second', 0.7),
      of('first', 1.5),
    ]);
  });

  it('stay recent on a busy series, and never miss a rare bucket', () => {
    const telemetry = capture();
    const histogram = newHistogram('busy_seconds', 'help', { buckets: [1e6] });
    withSpan('busy', () => {
      for (let value = 0; value < 100_000; value++) histogram.observe(value === 50_000 ? 2e6 : value);
    });
    const [common, rare] = pointsOf(telemetry, 'busy_seconds')[0].exemplars;
    expect(common.value).toBeGreaterThan(99_000);
    expect(rare.value).toBe(2e6);
  });
});

it('lints names and labels, and offers the better name', () => {
  newCounter('lint_requests', 'help');
  newHistogram('lint_latency_milliseconds', 'help', { buckets: [100] });
  newCounter('lintless_total', 'help');
  newCounterVec('lint_calls_by_method_total', 'help', ['method', 'userId', 'email']);
  newGauge('lint_queueDepth_count', 'help');
  newHistogramVec('lint_request_duration_seconds', 'help', ['route']);
  expect(
    lintMetrics()
      .filter(({ metric }) => metric.startsWith('lint'))
      .map(({ rule, suggestion }) => `${rule} ${suggestion}`),
  ).toEqual([
    'counter-suffix lint_requests_total',
    'base-unit lint_latency_seconds',
    expect.stringMatching(/^prefix (app|test)_lintless_total$/),
    'label-in-name lint_calls_total',
    'unbounded-label lint_calls_by_method_total{method, email}',
    'unbounded-label lint_calls_by_method_total{method, userId}',
    'snake-case lint_queue_depth_count',
    'reserved-suffix lint_queue_depth',
  ]);
});

it('lints the default buckets in a unit other than seconds', () => {
  capture({ views: [{ name: 'unit_viewed_bytes', buckets: [1024] }] });
  const wrong = {
    unit_a_bytes: {},
    unit_b_ms: {},
    unit_c: { unit: 'By' },
    unit_d: { durationUnit: 'hours' },
  };
  const right = {
    unit_e_seconds: {},
    unit_f: {},
    unit_g_bytes: { buckets: [1024] },
    unit_h_bytes: { buckets: 'exponential' },
    unit_viewed_bytes: {},
  };
  for (const [name, options] of Object.entries({ ...wrong, ...right })) newHistogram(name, 'help', options);
  const found = lintMetrics().filter(
    ({ metric, rule }) => /^unit_/.test(metric) && rule === 'default-buckets',
  );
  expect(found.map(({ metric }) => metric)).toEqual(Object.keys(wrong));
});

it('refuses a name that a scrape would take for another', () => {
  newGauge('alike.length', 'help');
  newCounter('alike_jobs', 'help');
  expect(() => newGauge('alike_length', 'help')).toThrow('first: newGauge("alike.length"');
  expect(() => newCounter('alike_jobs_total', 'help')).toThrow('already defined');
});

it('does not keep alive the text that a label was cut from', async () => {
  const source = `
    import { getMeter, newCounterVec } from 'tercet';
    const [vec, counter] = [newCounterVec('cut_total', 'help', ['id']), getMeter('m').createCounter('cut')];
    const cut = (n) => Buffer.alloc(500000, n + ' ').toString().slice(0, 30);
    for (let n = 0; n < 200; n++) { vec.labels(cut(n)).inc(); counter.add(1, { id: cut(n + 200) }); }
    gc();
    console.log(process.memoryUsage().heapUsed / 2 ** 20);`;
  expect(Number(await succeeds(program(source, { flags: ['--expose-gc'] })))).toBeLessThan(30);
});
