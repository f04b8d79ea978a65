// Each program gets input that would fill its heap several times over if it were kept, copied or listed.
import { expect, it } from 'vitest';
import { program, succeeds } from '../support/child.js';

const PRELUDE = `
  import { createSocket } from 'node:dgram';
  import { once } from 'node:events';
  import { connect } from 'node:net';
  import { setTimeout as sleep } from 'node:timers/promises';
  import * as t from 'tercet';
  import { dogstatsdExporter, prometheusExporter, renderPrometheus } from 'tercet/exporters';
  const errors = new Set();
  const begin = (...exporters) =>
    t.start({ exporters, runtimeMetrics: false, sdkMetrics: false, onError: ({ message }) => errors.add(message) });
  // In UTF-8, so that it lies in the heap however long it is.
  const text = (n, size) => Buffer.alloc(size, n + ' ').toString();
  const megabytes = () => {
    gc();
    gc();
    const { heapUsed, external } = process.memoryUsage();
    return (heapUsed + external) / 2 ** 20;
  };
  const print = (result) => console.log(JSON.stringify({ ...result, errors: [...errors] }));`;

async function run(source, heap = 64) {
  const flags = ['--expose-gc', `--max-old-space-size=${heap}`];
  return JSON.parse(await succeeds(program(PRELUDE + source, { flags })));
}

it('cuts huge labels and attributes, and keeps nothing of what they were cut from', async () => {
  const { held, longest, total, errors } = await run(`
    begin();
    const vec = t.newCounterVec('vec_total', 'help', ['id']);
    const counter = t.getMeter().createCounter('meter');
    t.getMeter().createObservableCounter('observed').addCallback((result) => {
      for (let n = 0; n < 200; n++) result.observe(1, { id: text(n, 1e6).slice(0, 30) });
    });
    for (let n = 0; n < 200; n++) {
      vec.labels(text(n, 1e6)).inc();
      counter.add(1, { id: text(n, 1e6), list: [text(n, 1e6).slice(0, 30)], rows: Array(5000).fill(text(n, 1e6)) });
    }
    counter.add(1, Object.fromEntries(Array.from({ length: 50_000 }, (_, n) => ['k' + n, 1])));
    const lines = (await renderPrometheus()).split('\\n').filter((line) => /^(vec|meter|observed)_total/.test(line));
    const total = lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
    print({ held: megabytes(), longest: Math.max(...lines.map(({ length }) => length)), total });`);
  expect(total).toBe(601);
  expect(held).toBeLessThan(20);
  expect(longest).toBeLessThan(1500);
  expect(errors).toEqual(
    ['vec_total', 'meter'].map((name) => expect.stringContaining(`${name}: labels are cut`)),
  );
});

it('neither throws nor lists the bytes, whatever a metric call is given', async () => {
  const { threw, calls } = await run(`
    const inbox = createSocket('udp4').unref();
    await once(inbox.bind(0, '127.0.0.1'), 'listening');
    const exporter = dogstatsdExporter({ port: inbox.address().port });
    begin(exporter);
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    const hostile = new Proxy({}, new Proxy({}, { get: () => () => null.fail }));
    const circle = {};
    circle.self = circle;
    const plain = [proxy, hostile, circle, Buffer.alloc(5e7), text(1, 2e7), Symbol(), null, Object.create(null), () => {}];
    const odd = [...plain, ...plain.flatMap((value) => [[value], { a: value }, { tags: value }, { tags: { a: value } }])];
    const [counter, gauge, histogram] = ['Counter', 'Gauge', 'Histogram'].map((kind) => t['new' + kind + 'Vec'](kind, 'help', ['a']));
    const meter = t.getMeter();
    const methods = {
      labels: (x) => counter.labels(x).inc(),
      remove: (x) => counter.remove(x),
      value: (x) => [counter.labels(1).inc(x), gauge.labels(1).set(x), gauge.labels(1).dec(x), histogram.labels(1).observe(x)],
      startTimer: (x) => histogram.startTimer(x)(x),
      add: (x) => [[x], [1, x], [1, {}, x]].map((args) => meter.createCounter('added').add(...args)),
      ...Object.fromEntries(
        Object.entries(exporter.client).map(([name, send]) => {
          const good = { event: 'text', serviceCheck: 'ok' }[name] ?? 1;
          return [name, (x) => [send(x, good), send('a', x), send('a', good, x)]];
        }),
      ),
    };
    const threw = [];
    let calls = 0;
    for (const [name, method] of Object.entries(methods))
      for (const [at, value] of odd.entries()) {
        try { method(value); calls++; } catch (error) { threw.push(name + ' ' + at + ' ' + error.message); }
      }
    meter.createObservableGauge('observed').addCallback((result) => odd.map((value) => result.observe(1, value)));
    await renderPrometheus();
    print({ threw, calls });`);
  expect([threw, calls]).toEqual([[], 15 * 45]);
});

it('keeps a few copies of the series for 500 scrapers that stop reading, and still answers one that reads', async () => {
  const { held, lines, errors } = await run(
    `
    const exporter = prometheusExporter({ port: 0 });
    begin(exporter);
    for (let k = 0; k < 5; k++) {
      const vec = t.newHistogramVec('h' + k, 'help', ['a']);
      for (let n = 0; n < 2000; n++) vec.labels('value-of-label-' + n).observe(1);
    }
    const url = new URL(await exporter.url());
    const scrape = async () => (await (await fetch(url)).text()).match(/^h\\d_count/gm).length;
    await scrape();
    const before = megabytes();
    // Half of the requests wait behind another on their connection.
    const sockets = Array.from({ length: 250 }, () => connect(url.port, '127.0.0.1').on('error', () => {}).pause());
    await Promise.all(sockets.map((socket) => new Promise((sent) => socket.write('GET /metrics HTTP/1.1\\r\\nhost: a\\r\\n\\r\\n'.repeat(2), sent))));
    while (errors.size === 0) await sleep(100);
    const lines = [await scrape(), await scrape(), await scrape()];
    print({ held: megabytes() - before, lines });
    process.exit();`,
    128,
  );
  expect(lines).toEqual([10_000, 10_000, 10_000]);
  expect(held).toBeLessThan(50);
  expect(errors).toEqual([expect.stringContaining('a scrape was cut off')]);
});

it('forgets totals, metrics and registries that come and go', async () => {
  const { grown } = await run(`
    begin({ name: 'deltas', metrics() {}, metricPreferences: { temporality: 'delta' } });
    let id = 0;
    t.getMeter().createObservableCounter('churn').addCallback((result) => {
      for (let n = 0; n < 1000; n++) result.observe(1, { id: id++ });
    });
    t.newCounterVec('mirror_total', 'help', ['id'], {
      collect(vec) {
        vec.clear();
        for (let n = 0; n < 1000; n++) vec.labels(id++).inc();
      },
    });
    let before;
    for (let round = 0; round < 120; round++) {
      if (round === 20) before = megabytes();
      for (let n = 0; n < 100; n++) {
        t.newCounter('passing' + n + '_' + round, 'help').inc();
        t.unregisterMetric('passing' + n + '_' + round);
        t.newHistogram('apart', 'help', { registry: t.newRegistry(), expireAfterMs: 4 }).observe(1);
      }
      await t.flush();
      await sleep(1);
    }
    megabytes();
    await sleep(10);
    print({ grown: megabytes() - before });`);
  expect(grown).toBeLessThan(5);
});

it('sends a burst of DogStatsD that never yields without keeping it', async () => {
  const { exported } = await run(`
    const inbox = createSocket('udp4').unref();
    await once(inbox.bind(0, '127.0.0.1'), 'listening');
    const exporter = dogstatsdExporter({ port: inbox.address().port });
    const { flush, stats } = begin(exporter);
    exporter.client.gauge('wide', Array(200_000).fill(1), { tags: Array(5).fill('x'.repeat(200)) });
    await flush();
    print(stats().exporters[0].metrics);`);
  expect(exported).toBe(200_000);
});

it('keeps a series with three labels in less than 650 bytes', async () => {
  const { bytesEach, kept } = await run(
    `
    const vec = t.newCounterVec('vec_total', 'help', ['method', 'route', 'status'], { cardinalityLimit: 50_000 });
    const before = megabytes();
    for (let route = 0; route < 2500; route++)
      for (const method of ['GET', 'POST', 'PUT', 'DELETE'])
        for (const status of ['200', '201', '400', '404', '500']) vec.labels(method, '/things/' + route, status).inc();
    const bytesEach = ((megabytes() - before) * 2 ** 20) / 50_000;
    print({ bytesEach, kept: (await renderPrometheus()).match(/^vec_total/gm).length });`,
    128,
  );
  expect(kept).toBe(50_000);
  expect(bytesEach).toBeLessThan(650);
});
