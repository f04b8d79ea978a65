import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { compileRules } from '../../src/metrics/cluster/merge.js';
import { Workers } from '../../src/metrics/cluster/workers.js';
import { folder, program, succeeds } from '../support/child.js';

const source = (kind) => `
  import cluster from 'node:cluster';
  import { once } from 'node:events';
  import { isMainThread, parentPort, Worker } from 'node:worker_threads';
  import { newCounter, newGauge, newHistogram, start } from 'tercet';
  import { prometheusExporter } from 'tercet/exporters';

  const threads = ${kind === 'threads'};
  const exporter = prometheusExporter({ port: 0 });
  const warnings = [];
  start({ exporters: [exporter], mergeWorkers: { gauges: { 'peak_*': 'max' }, timeoutMs: 1500 }, onError: (error) => warnings.push(error.message) });

  if (cluster.isPrimary && isMainThread) {
    const spawn = () => (threads ? new Worker(new URL(import.meta.url)) : cluster.fork());
    // Tercet's own messages have a type; ours are strings and numbers.
    const reply = (worker) => new Promise((resolve) => worker.on('message', (message) => message.type || resolve()));
    const send = (worker, order) => (threads ? worker.postMessage(order) : worker.send(order));
    const tell = (worker, order) => Promise.all([reply(worker), send(worker, order)]);
    const kill = (worker) => Promise.all([once(worker, 'exit'), threads ? worker.terminate() : worker.process.kill('SIGKILL')]);
    async function scrape(title) {
      const text = await (await fetch(await exporter.url())).text();
      const value = (name) => new RegExp('^' + name + ' (.*)', 'm').exec(text)?.[1];
      console.log(title, ['jobs_total', 'size_sum', 'open_level', 'peak_level'].map(value).join());
    }
    const workers = [1, 2, 3, 4].map(spawn);
    await Promise.all(workers.map(reply));
    await Promise.all(workers.map((worker, index) => tell(worker, index + 1)));
    await scrape('all');
    await kill(workers[3]);
    await scrape('killed');
    await tell(workers[2], 10);
    await Promise.all([once(workers[2], 'exit'), send(workers[2], 'exit')]);
    await scrape('exited');
    await tell(workers[1], 100);
    await Promise.all([once(workers[1], 'exit'), threads ? send(workers[1], 'close') : workers[1].disconnect()]);
    await scrape('retired');
    await tell(workers[0], 'stick');
    await scrape('stuck');
    console.log(warnings.join().replace(/(thread|worker) 1/, 'it'));
    await kill(workers[0]);
  } else {
    const answer = (text) => (threads ? parentPort.postMessage(text) : process.send(text));
    (threads ? parentPort : process).on('message', (order) => {
      if (order.type) return;
      if (order === 'exit') process.exit();
      if (order === 'close') return parentPort.close();
      answer('ok');
      if (order === 'stick') for (;;);
      newCounter('jobs_total', 'help').inc(order);
      newHistogram('size', 'help').observe(order);
      newGauge('open_level', 'help').set(order);
      newGauge('peak_level', 'help').set(order);
    });
    answer('ready');
  }`;

it.each(['processes', 'threads'])(
  'merges %s, whose totals outlive them, and goes on without one that is stuck',
  async (kind) => {
    expect((await succeeds(program(source(kind)))).trimEnd().split('\n')).toEqual([
      'all 10,10,10,4',
      'killed 10,10,6,3',
      'exited 20,20,3,2',
      'retired 120,120,1,1',
      'stuck 120,120,1,1',
      'it did not report in 1500 ms, so the scrape has older values from there',
    ]);
  },
);

it('does not wait for a thread that has shut Tercet down, nor count it twice when it starts again', async () => {
  const output = await succeeds(
    program(`
    import { once } from 'node:events';
    import { isMainThread, parentPort, Worker } from 'node:worker_threads';
    import { newCounter, newGauge, start } from 'tercet';
    import { renderPrometheus } from 'tercet/exporters';
    const begin = () => start({ exporters: [], mergeWorkers: { timeoutMs: 600000 } });
    const telemetry = begin();
    if (isMainThread) {
      const worker = new Worker(new URL(import.meta.url));
      for (let twice = 0; twice < 2; twice++) {
        await once(worker, 'message');
        console.log((await renderPrometheus()).match(/^own.*/gm).join());
        worker.postMessage('go on');
      }
    } else {
      newCounter('own_total', 'help').inc();
      newGauge('own_level', 'help').set(1);
      for (const step of [telemetry.shutdown, begin]) {
        await step();
        parentPort.postMessage('done');
        await once(parentPort, 'message');
      }
    }`),
  );
  expect(output).toBe('own_total 1\nown_total 1,own_level 1\n');
});

it("does not let a merged total fall when one thread's callback fails", async () => {
  const output = await succeeds(
    program(`
    import { once } from 'node:events';
    import { isMainThread, parentPort, Worker } from 'node:worker_threads';
    import { getMeter, start } from 'tercet';
    import { renderPrometheus } from 'tercet/exporters';
    let failing = false;
    for (const create of ['createObservableCounter', 'createObservableGauge'])
      getMeter()[create](create).addCallback((result) => result.observe(failing ? null.fail : 100));
    start({ exporters: [], mergeWorkers: { timeoutMs: 600000 }, onError() {} });
    if (isMainThread) {
      const worker = new Worker(new URL(import.meta.url));
      await once(worker, 'message');
      console.log((await renderPrometheus()).match(/^create.*/gm).join());
      await worker.terminate();
    } else {
      failing = true;
      parentPort.on('message', () => {}).postMessage('ready');
    }`),
  );
  expect(output).toBe('createObservableCounter_total 200,createObservableGauge 100\n');
});

it('says so when the primary does not merge', async () => {
  const child = program(`
    import cluster from 'node:cluster';
    import { start } from 'tercet';
    if (cluster.isPrimary) cluster.fork();
    else start({ exporters: [], mergeWorkers: true });`);
  await child.says(
    /nothing serves this worker's metrics: call start\(\{ mergeWorkers: true \}\) in the primary/,
  );
});

it.each([
  ['without start()', '', /only this cluster worker.*mergeWorkers: true/],
  [
    'without mergeWorkers',
    'start({ exporters: [], onError })',
    /only this cluster worker.*mergeWorkers: true/,
  ],
  [
    'with mergeWorkers',
    'start({ exporters: [], onError, mergeWorkers: true })',
    /only this worker.*in the primary/,
  ],
  ['unless mergeWorkers is false', 'start({ exporters: [], onError, mergeWorkers: false })', undefined],
])("says once that a worker's own handler shows only that worker, %s", async (_title, begin, warning) => {
  const child = program(`
    import cluster from 'node:cluster';
    import { once } from 'node:events';
    import { createServer } from 'node:http';
    import { start } from 'tercet';
    import { prometheusHandler } from 'tercet/exporters';
    const onError = ({ message }) => console.error(message);
    ${begin};
    const server = createServer(prometheusHandler).listen(0, '127.0.0.1');
    await once(server, 'listening');
    for (let twice = 0; twice < 2; twice++) await (await fetch('http://127.0.0.1:' + server.address().port)).text();
    if (cluster.isPrimary) await once(cluster.fork(), 'exit');
    process.exit();`);
  const { code, stderr } = await child.done;
  expect([code, stderr.split('\n').slice(0, -1)]).toEqual([
    0,
    warning ? [expect.stringMatching(warning)] : [],
  ]);
});

it("goes on merging PM2's instances after their shared directory is removed", async () => {
  const home = folder();
  const instance = (id) =>
    program(
      `
      import { createInterface } from 'node:readline';
      import { newCounter, newGauge, start } from 'tercet';
      import { renderPrometheus } from 'tercet/exporters';
      newCounter('own_total', 'help').inc();
      newGauge('own_level', 'help').set(1);
      start({ exporters: [], mergeWorkers: { timeoutMs: 20000 } });
      console.log('ready');
      for await (const title of createInterface(process.stdin))
        console.log(title, await renderPrometheus().then((text) => text.match(/^own.*/gm).join(), String));`,
      { env: { pm_id: id, name: 'app', exec_mode: 'fork_mode', PM2_HOME: home } },
    );
  const scrape = async (child, title) => {
    child.stdin.write(`${title}\n`);
    return (await child.says(new RegExp(`${title} (.*)\n`)))[1];
  };
  const [first, second] = [instance('0'), instance('1')];
  for (const child of [first, second]) await child.says(/ready/);
  expect(await scrape(first, 'before')).toBe('own_total 2,own_level 2');
  rmSync(join(home, 'tercet'), { recursive: true });
  expect(await scrape(first, 'removed')).toMatch(/^own_total/);
  await scrape(second, 'removed');
  for (const child of [first, second]) expect(await scrape(child, 'after')).toBe('own_total 2,own_level 2');
  expect(first.output.stderr).toMatch(/^tercet: .* was removed, and is made again.*\n$/);
});

it('stops waiting for a terminated thread that it did not see starting, and keeps its totals', async () => {
  const output = await succeeds(
    program(`
    import { once } from 'node:events';
    import { setTimeout as sleep } from 'node:timers/promises';
    import { isMainThread, parentPort, Worker } from 'node:worker_threads';
    import { newCounter, newGauge, start } from 'tercet';
    import { renderPrometheus } from 'tercet/exporters';
    const begin = () => start({ exporters: [], mergeWorkers: { timeoutMs: 600000 } });
    if (isMainThread) {
      const worker = new Worker(new URL(import.meta.url));
      await once(worker, 'online');
      begin();
      worker.postMessage('go');
      await once(worker, 'message');
      console.log((await renderPrometheus()).match(/^own.*/gm).join());
      await worker.terminate();
      await sleep(15_100);
      console.log(await Promise.race([renderPrometheus().then((text) => text.match(/^own.*/gm).join()), sleep(3000, 'waits')]));
      process.exit();
    } else {
      newCounter('own_total', 'help').inc();
      newGauge('own_level', 'help').set(1);
      parentPort.on('message', () => parentPort.postMessage(void begin()));
    }`),
  );
  expect(output).toBe('own_total 1,own_level 1\nown_total 1\n');
});

it('keeps apart only the latest 100 of the threads that have ended unseen, and the totals of all', () => {
  const workers = new Workers(compileRules());
  const points = [{ attributes: {}, startTime: 0, exemplars: [], value: 1 }];
  const metrics = [{ name: 'jobs', type: 'counter', scope: { name: 'test' }, points }];
  for (let id = 0; id < 1000; id++) workers.heard(`thread ${id}`, { last: true, metrics }, false);
  workers.heard('thread 999', { metrics }, false);
  expect(workers.members.size).toBe(100);
  expect(workers.merge([])[0].points).toMatchObject([{ value: 1000 }]);
});
