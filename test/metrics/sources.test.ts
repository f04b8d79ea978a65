import { channel, subscribe, unsubscribe } from 'node:diagnostics_channel';
import { EventEmitter } from 'node:events';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { metricFromEvents, newGaugeVec, watchComponent } from 'tercet';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { program, succeeds } from '../support/child.js';
import { capture, messages } from '../support/sdk.js';

describe('metrics from events', () => {
  it('count a channel by its tags, once however often they are declared', () => {
    const telemetry = capture();
    const declare = () =>
      metricFromEvents('db_queries_total', 'help', {
        type: 'counter',
        event: 'db.query',
        tags: ['table', 'query_type'],
      });
    declare();
    const stop = declare();
    for (const [table, query_type] of [
      ['users', 'select'],
      ['users', 'select'],
      ['users', 'insert'],
      ['orders'],
    ])
      channel('db.query').publish({ table, query_type });
    stop();
    channel('db.query').publish({ table: 'late' });
    expect(
      telemetry.metrics()[0].points.map(({ attributes, value }) => [...Object.values(attributes), value]),
    ).toEqual([
      ['users', 'select', 2],
      ['users', 'insert', 1],
      ['orders', '', 1],
    ]);
  });

  it("sum, keep and bucket an emitter's measurements, and survive a bad payload", () => {
    const telemetry = capture();
    const common = {
      emitter: new EventEmitter(),
      event: 'job',
      filter: ({ ok }) => ok,
      tags: { queue: (job) => job.queue.name },
    };
    metricFromEvents('job_bytes_total', 'help', { ...common, type: 'sum', measurement: 'bytes' });
    metricFromEvents('job_last_bytes', 'help', { ...common, type: 'lastValue', measurement: 'bytes' });
    metricFromEvents('job_seconds', 'help', {
      ...common,
      type: 'distribution',
      measurement: ({ ms }) => ms && ms / 1000,
      buckets: [1],
    });
    const queue = { name: 'mail' };
    for (const job of [
      { ok: true, bytes: 10, ms: 500 },
      { ok: true, bytes: 5, ms: 2000 },
      { ok: false, bytes: 99, ms: 1 },
      { ok: true },
    ])
      common.emitter.emit('job', { ...job, queue });
    common.emitter.emit('job', null);
    expect(messages(telemetry)).toHaveLength(3);
    telemetry.assertCounter('job_bytes_total', 15, { queue: 'mail' });
    telemetry.assertGauge('job_last_bytes', 5);
    expect(telemetry.metric('job_seconds')).toEqual({
      count: 2,
      sum: 2.5,
      buckets: [
        [1, 1],
        [Infinity, 2],
      ],
    });
  });

  it('need a measurement for a sum', () => {
    expect(() => metricFromEvents('x_total', 'help', { type: 'sum', event: 'x' })).toThrow(
      'measurement must be',
    );
  });
});

describe('a watched component', () => {
  const depth = newGaugeVec('queue_depth', 'help', ['queue']);

  it('shows its state, publishes each change, and takes its own series with it', async () => {
    const telemetry = capture();
    const changes = [];
    const listener = ({ name, previous, state, error }) =>
      changes.push(`${name} ${previous}>${state} ${error?.message ?? ''}`.trim());
    subscribe('tercet:component', listener);
    onTestFinished(() => void unsubscribe('tercet:component', listener));
    const answers = [() => {}, () => 'up', () => 'idle', () => Promise.reject(new Error('lost')), () => 'up'];
    const component = watchComponent('mailer', {
      async report() {
        await sleep(1);
        depth.labels('mail').set(4);
        return answers.shift()();
      },
    });
    depth.labels('other').set(1);
    for (const activity of [2, 2, 1, 0, 2]) {
      await component.poll();
      expect(messages(telemetry)).toHaveLength(activity === 0 ? 1 : 0);
      telemetry.assertGauge('component_activity', activity, { component: 'mailer' });
    }
    telemetry.assertGauge('queue_depth', 4, { queue: 'mail' });
    component.close();
    expect(changes).toEqual([
      'mailer undefined>up',
      'mailer up>idle',
      'mailer idle>down lost',
      'mailer down>up',
      'mailer up>down',
    ]);
    telemetry.assertGauge('component_activity', 0, { component: 'mailer' });
    expect([telemetry.metric('queue_depth', { queue: 'mail' }), telemetry.metric('queue_depth')]).toEqual([
      undefined,
      1,
    ]);
  });

  it('is polled at its interval, and is down while a report hangs', async () => {
    const telemetry = capture();
    let calls = 0;
    const component = watchComponent('stuck', {
      intervalMs: 5,
      report: () => (++calls < 3 ? 'up' : new Promise(() => {})),
    });
    expect(component.state).toBe('up');
    await vi.waitFor(() => expect(component.state).toBe('down'));
    component.close();
    expect([calls, messages(telemetry)[0]]).toEqual([3, expect.stringContaining('still running')]);
  });
});

it('reads the runtime under the names that dashboards know', async () => {
  const text = await succeeds(
    program(
      `
    import { setTimeout as sleep } from 'node:timers/promises';
    import { start } from 'tercet';
    import { renderPrometheus } from 'tercet/exporters';
    start({ exporters: [], views: [{ name: 'nodejs_gc_reclaimed_bytes_total' }] });
    process.stdout.write('');
    globalThis.garbage = new Array(4e6).fill(0.5);
    globalThis.garbage = undefined;
    await sleep(100);
    for (const until = Date.now() + 200; Date.now() < until; );
    gc();
    await sleep(100);
    console.log(await renderPrometheus());
  `,
      { flags: ['--expose-gc', '--max-old-space-size=200', '--max-semi-space-size=1'] },
    ),
  );
  const value = (series) =>
    Number(
      text
        .split('\n')
        .find((line) => line.startsWith(`${series} `))
        ?.split(' ')[1],
    );
  expect(text).toContain('# TYPE process_cpu_seconds_total counter');
  expect(value('process_cpu_seconds_total')).toBeCloseTo(
    value('process_cpu_user_seconds_total') + value('process_cpu_system_seconds_total'),
  );
  expect(value('process_resident_memory_bytes')).toBeGreaterThan(
    value('nodejs_heap_space_size_used_bytes{space="old"}'),
  );
  expect(value('nodejs_eventloop_lag_max_seconds')).toBeGreaterThan(0.15);
  expect(value('nodejs_eventloop_utilization')).toBeGreaterThan(0);
  expect(value('nodejs_gc_duration_seconds_count{kind="major"}')).toBeGreaterThanOrEqual(1);
  expect(value('nodejs_active_handles_total')).toBeGreaterThanOrEqual(1);
  expect(Math.abs(value('process_start_time_seconds') - Date.now() / 1000)).toBeLessThan(60);
  expect(value('nodejs_heap_size_limit_bytes') / 2 ** 20).toBeCloseTo(200, -1);
  expect(value('nodejs_gc_reclaimed_bytes_total')).toBeGreaterThan(32e6);
  expect(value('nodejs_gc_reclaimed_bytes_total')).toBeLessThan(300e6);
  if (process.platform !== 'linux') return;
  expect(value('process_max_fds')).toBeGreaterThan(value('process_open_fds'));
  expect(text).toContain('# TYPE process_context_switches_total counter');
  expect(value('process_context_switches_total{type="voluntary"}')).toBeGreaterThan(0);
  expect(value('process_io_bytes_total{direction="read"}')).toBeGreaterThan(100_000);
  expect(value('process_disk_io_bytes_total{direction="write"}')).toBeLessThan(100_000);
});

it('shows a stall to a slow exporter however often others read, and forgets it once all have seen it', async () => {
  const source = `
    import { setTimeout as sleep } from 'node:timers/promises';
    import { flush, start } from 'tercet';
    import { renderPrometheus } from 'tercet/exporters';
    const name = 'nodejs_eventloop_lag_max_seconds';
    const metrics = (all) => console.log(all.find((metric) => metric.name === name).points[0].value > 0.9);
    start({ exporters: [{ name: 'slow', metrics, metricPreferences: { intervalMs: 1e9 } }], exitHooks: false });
    let skipped = 0;
    const now = performance.now.bind(performance);
    performance.now = () => now() + skipped;
    const scrapeAfter = async (ms) => {
      skipped += ms;
      return Number(new RegExp('^' + name + ' (.*)', 'm').exec(await renderPrometheus())[1]) > 0.9;
    };
    await sleep(100);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000);
    await sleep(100);
    for (let scrapes = 0; scrapes < 3; scrapes++) console.log(await scrapeAfter(15_000));
    for (let scrapes = 0; scrapes < 20; scrapes++) await scrapeAfter(15_000);
    for (let flushes = 0; flushes < 3; flushes++) await flush().then(() => scrapeAfter(60_000));`;
  expect(await succeeds(program(source))).toMatch(/^(true\n){4,5}(false\n)+$/);
});

it('neither handles the errors of an emitter nor makes a stream flow', async () => {
  const telemetry = capture();
  const [emitter, stream] = [new EventEmitter(), Readable.from(['a', 'b'])];
  metricFromEvents('emitter_errors_total', 'help', { type: 'counter', emitter, event: 'error' });
  metricFromEvents('stream_chunks_total', 'help', { type: 'counter', emitter: stream, event: 'data' });
  expect(() => emitter.emit('error', new Error('unhandled'))).toThrow('unhandled');
  await sleep(5);
  expect(await stream.toArray()).toEqual(['a', 'b']);
  telemetry.assertCounter('emitter_errors_total', 1);
  telemetry.assertCounter('stream_chunks_total', 2);
});
