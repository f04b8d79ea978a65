// Whatever happens to a metric, a receiver that sums its deltas, or reads its start times, reaches the true total.
import fc from 'fast-check';
import { getMeter, newCounterVec, newHistogramVec, unregisterMetric } from 'tercet';
import { expect, it, onTestFinished } from 'vitest';
import { setErrorHandler } from '../../src/core/diagnostics.js';
import { setFakeClock } from '../../src/core/platform/clock.js';
import { collect, observeNow } from '../../src/metrics/store/collect.js';
import { Reader } from '../../src/metrics/store/reader.js';
import { configureStore, resetStore, store } from '../../src/metrics/store/store.js';

const SOURCES = ['a', 'b'].flatMap((group) => ['1', '2'].map((id) => ({ group, id })));
const NAMES = ['vec_total', 'sizes', 'recorded', 'observed', 'cleared_total', 'removed_total'];
const KEPT_ELSEWHERE = NAMES.slice(3);
const EXPIRY_MS = 1e6;

/** Adds up one reader's collections as a backend does, by group, and checks their times. */
class Receiver {
  totals = new Map();
  latest = new Map();

  constructor(preferences) {
    this.reader = new Reader(preferences);
  }

  take(readings) {
    for (const { name, temporality, time, points } of collect(this.reader, readings)) {
      for (const { attributes, startTime, value, sum } of points) {
        const key = name + JSON.stringify(attributes);
        const before = this.latest.get(key);
        const amount = value ?? sum;
        const goesOn = temporality === 'cumulative' && before?.startTime === startTime;
        if (startTime > time) throw new Error(`${key} starts in the future`);
        if (goesOn && amount < before.amount) throw new Error(`${key} fell, and kept its start time`);
        if (!goesOn && startTime < before?.time) throw new Error(`${key} covers some time twice`);
        this.latest.set(key, { startTime, time, amount });
        const gain = goesOn ? amount - before.amount : amount;
        for (const each of [name, `${name} ${attributes.group}`]) add(this.totals, each, gain);
      }
    }
  }
}

const add = (map, key, amount) => map.set(key, (map.get(key) ?? 0) + amount);

/** The application: three metrics that it records, and three ways to show totals that it keeps itself. */
function application() {
  const app = { totals: [], hidden: [], failing: false };
  const report = (state) => {
    for (const [at, labels] of SOURCES.entries()) {
      if (app.failing && at === 2) throw new Error('the source was busy');
      state(labels, app.hidden[at] ? undefined : app.totals[at]);
    }
  };
  const meter = getMeter('model');
  app.recorded = meter.createCounter('recorded');
  meter
    .createObservableCounter('observed')
    .addCallback((result) => report((labels, total) => total === undefined || result.observe(total, labels)));
  const mirror = (name, collect) => newCounterVec(name, 'help', ['group', 'id'], { collect });
  mirror('cleared_total', (vec) => {
    vec.clear();
    report((labels, total) => total === undefined || vec.labels(labels).inc(total));
  });
  mirror('removed_total', (vec) =>
    report((labels, total) => [vec.remove(labels), total === undefined || vec.labels(labels).inc(total)]),
  );
  app.vecs = () => [
    newCounterVec('vec_total', 'help', ['group', 'id']),
    newHistogramVec('sizes', 'help', ['group', 'id']),
  ];
  return app;
}

const view = fc.record(
  {
    dropAttributes: fc.constantFrom(['id'], ['id', 'other']),
    cardinalityLimit: fc.integer({ min: 1, max: 3 }),
    expireAfterMs: fc.constant(EXPIRY_MS),
    buckets: fc.constantFrom([1, 5], 'exponential'),
  },
  { requiredKeys: [] },
);
const preferences = fc.record({
  temporality: fc.constantFrom('cumulative', 'delta', 'lowmemory'),
  histograms: fc.constantFrom(undefined, 'explicit', 'exponential'),
});
const step = fc.record({
  action: fc.constantFrom(
    ...['record', 'record', 'record', 'rise', 'rise', 'collect', 'collect', 'collect', 'hold', 'late'],
    ...['remove', 'clear', 'unregister', 'idle', 'hide', 'fail', 'restart', 'reshape', 'reset'],
  ),
  at: fc.nat(3),
  amount: fc.integer({ min: 1, max: 9 }),
});

it('gives every reader the true total, through removals, expiry, failures, views and restarts', () => {
  let time = 1e12;
  setFakeClock(() => ++time);
  setErrorHandler(() => {});
  onTestFinished(() => [setFakeClock(undefined), setErrorHandler(undefined)]);
  const app = application();
  const readers = fc.array(preferences, { minLength: 1, maxLength: 3 });

  function run(shaping, wanted, steps) {
    let receivers = [];
    let truth = new Map();
    let held = [];
    const reset = () => {
      Object.assign(app, { totals: SOURCES.map(() => 0), hidden: [], failing: false });
      [receivers, truth, held] = [wanted.map((each) => new Receiver(each)), new Map(), []];
      store.readers.clear();
      for (const { reader } of receivers) store.readers.add(reader);
      configureStore([shaping], {});
      resetStore();
    };
    const count = (names, at, amount) => {
      for (const name of names)
        for (const key of [name, `${name} ${SOURCES[at].group}`]) add(truth, key, amount);
    };
    // Nobody can know what a total reached unseen, and no running total shows a series that is gone.
    const showAll = (to) => {
      const { hidden, failing } = app;
      Object.assign(app, { hidden: [], failing: false });
      for (const receiver of to) receiver.take(observeNow());
      Object.assign(app, { hidden, failing });
    };
    const beforeLoss = () =>
      showAll(receivers.filter(({ reader }) => reader.preferences.temporality !== 'delta'));
    // In a full metric, a series that is left out once may lose its place for good.
    const beforeGap = () => shaping.cardinalityLimit && beforeLoss();
    const actions = {
      record(at, amount) {
        const [counter, histogram] = app.vecs().map((vec) => vec.labels(SOURCES[at]));
        counter.inc(amount);
        histogram.observe(amount);
        app.recorded.add(amount, SOURCES[at]);
        count(NAMES.slice(0, 3), at, amount);
      },
      rise(at, amount) {
        app.totals[at] += amount;
        count(KEPT_ELSEWHERE, at, amount);
      },
      collect: (at) => receivers[at % receivers.length].take(observeNow()),
      // A collection that waits for a slow callback is overtaken by others.
      hold: () => (held = observeNow()),
      late: (at) => [beforeGap(), receivers[at % receivers.length].take(held)],
      remove: (at) => [beforeLoss(), app.vecs().map((vec) => vec.remove(SOURCES[at]))],
      clear: () => [beforeLoss(), app.vecs().map((vec) => vec.clear())],
      unregister: () => [beforeLoss(), ['vec_total', 'sizes'].map((name) => unregisterMetric(name))],
      idle() {
        beforeLoss();
        time += EXPIRY_MS;
      },
      hide(at) {
        beforeGap();
        app.hidden[at] = !app.hidden[at];
      },
      fail() {
        beforeGap();
        app.failing = !app.failing;
      },
      restart(at) {
        beforeLoss();
        showAll([new Receiver({})]);
        app.totals[at] = 0;
        showAll([new Receiver({})]);
      },
      reshape: (at) => configureStore([{ ...shaping, buckets: [[2], 'exponential'][at] }], {}),
      reset: () => [check(), reset()],
    };
    function check() {
      showAll(receivers);
      // The overflow series is in no group.
      const keys = shaping.cardinalityLimit ? NAMES : [...truth.keys()];
      for (const { totals } of receivers)
        expect(keys.map((key) => [key, totals.get(key) ?? 0])).toEqual(
          keys.map((key) => [key, truth.get(key) ?? 0]),
        );
    }
    reset();
    for (const { action, at, amount } of steps) actions[action](at, amount);
    check();
  }

  fc.assert(fc.property(view, readers, fc.array(step, { maxLength: 60, size: 'max' }), run), {
    numRuns: 600,
  });
});
