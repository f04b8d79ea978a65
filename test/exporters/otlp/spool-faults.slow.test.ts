// Senders run in this thread, on real files and sockets, so that any call to the file system can be made to fail.
import { Server } from 'node:net';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterEach, expect, it, onTestFinished, vi } from 'vitest';
import { Sender } from '../../../exporters/otlp/sender/sender.js';
import { resolveSettings } from '../../../exporters/otlp/settings.js';
import { scan } from '../../../exporters/otlp/spool/format.js';
import { folder } from '../../support/child.js';
import { httpReceiver } from '../../support/otlp.js';

const disk = vi.hoisted(() => ({
  calls: 'chmod close fstat ftruncate mkdir open readFile read readdir rename stat unlink write writev'
    .split(' ')
    .map((name) => `${name}Sync`),
  fault: undefined,
  hit: new Set(),
}));
const ERRORS = 'EMFILE ENFILE ENOSPC EDQUOT EROFS EACCES EPERM EIO ENOMEM EBUSY ESTALE EFBIG'.split(' ');
const fs = process.getBuiltinModule('node:fs');

vi.mock('node:fs', async (original) => {
  const real = await original();
  const failing =
    (call) =>
    (...args) => {
      const { fault } = disk;
      // A write that fails tears its piece, which is what needs truncating.
      if (fault?.call !== call && !(fault?.call === 'ftruncateSync' && call === 'writevSync'))
        return real[call](...args);
      disk.hit.add(call);
      if (call === 'closeSync') real.closeSync(...args);
      if (call === 'writevSync') real.writevSync(args[0], [args[1][0]], args[2]);
      throw Object.assign(new Error(fault.code), { code: fault.code });
    };
  return { ...real, ...Object.fromEntries(disk.calls.map((call) => [call, failing(call)])) };
});

afterEach(() => {
  disk.fault = undefined;
  vi.restoreAllMocks();
});

const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 10 });
const isBusy = ({ lane, sender }) =>
  lane.inFlight.size > 0 || sender.spool.isSearching || sender.spool.evictions.size > 0;
const textsOf = (body) =>
  JSON.parse(Buffer.from(body)).resourceLogs.flatMap(({ scopeLogs }) =>
    scopeLogs.flatMap(({ logRecords }) => logRecords.map((record) => record.body.stringValue)),
  );

/** A spool, and a receiver that answers with `answer(request)`: a status, or `'page'`. */
async function world(maxBytes = 1e8, maxRequestRecords = Infinity) {
  const directory = folder();
  const self = {
    answer: () => 503,
    recorded: 0,
    delivered: () => inbox.accepted.flatMap(({ body }) => textsOf(body)),
    onDisk: () =>
      fs
        .readdirSync(directory)
        .filter((name) => name.endsWith('.spool1'))
        .flatMap((name) => [...scan(fs.readFileSync(join(directory, name)))])
        .flatMap(({ body }) => (body ? textsOf(body) : [])),
    start,
  };
  const inbox = await httpReceiver({
    intercept(request, response) {
      const status = self.answer(request);
      if (status === 'page') return response.writeHead(200, { 'content-type': 'text/html' }).end('<p>');
      return status !== 200 && response.writeHead(status).end();
    },
  });
  function start() {
    const counts = { pending: 0, spooled: 0, dropped: 0, flushed: 0 };
    let balance = 0;
    const settings = resolveSettings({ endpoint: inbox.url, protocol: 'http/json', delayMs: 1 }, 'logs');
    const sender = new Sender(
      { lanes: { logs: { ...settings, maxRequestRecords } }, spool: { directory, maxBytes } },
      (event) => {
        if (event.type === 'flushed') counts.flushed = event.id;
        if (event.type !== 'totals') return;
        const { recovered, exported, spooled, dropped } = event.totals;
        counts.dropped = Object.values(dropped).reduce((sum, count) => sum + count, 0);
        counts.spooled = spooled;
        counts.pending += recovered - exported - counts.dropped - balance;
        balance = recovered - exported - counts.dropped;
      },
    );
    const lane = sender.lanes.get('logs');
    const stop = () => sender.receive({ type: 'close' });
    onTestFinished(stop);
    let flushes = 0;
    const remind = (id = 0) => sender.receive({ type: 'flush', id, blocking: false });
    return {
      counts,
      lane,
      sender,
      stop,
      remind,
      record(count, text = '') {
        const logRecords = Array.from({ length: count }, () => ({
          body: { stringValue: `${text}${self.recorded++}`.padEnd(100) },
        }));
        const resourceLogs = [{ resource: {}, scopeLogs: [{ scope: {}, logRecords }] }];
        const origin = { serial: ++lane.intake.serial, encoding: 'json', createdAt: performance.now() };
        counts.pending += count;
        const body = Buffer.from(JSON.stringify({ resourceLogs }));
        lane.backlog.add({ body, count }, { ...origin, weight: 0 });
        lane.pump();
      },
      flush(id = ++flushes) {
        return eventually(() => expect(remind(id) ?? counts.flushed).toBe(id));
      },
    };
  }
  return self;
}

it.each([1, 2, 3])(
  'accounts for every record, whichever call fails with whichever error: seed %i',
  async (seed) => {
    const spool = await world(seed === 1 ? 1e8 : 40_000, 20);
    const running = [spool.start(), spool.start(), spool.start()];
    const all = [...running];
    const faults = disk.calls.flatMap((call) => ERRORS.map((code) => ({ call, code })));
    const [order] = fc.sample(fc.shuffledSubarray(faults, { minLength: faults.length }), {
      seed,
      numRuns: 1,
    });
    const steps = fc.sample(
      fc.record({ who: fc.nat(2), count: fc.integer({ min: 1, max: 30 }), phase: fc.nat(5) }),
      { seed, numRuns: faults.length, unbiased: true },
    );
    const review = ({ sender }) => {
      sender.spool.reviewedAt = -Infinity;
      sender.spool.review();
    };
    // Nothing is in flight at a stop, so that the receiver has had exactly what the senders know of.
    const rest = () =>
      eventually(() => {
        for (const each of running) review(each);
        for (const each of running)
          expect([isBusy(each), each.counts.spooled]).toEqual([false, each.counts.pending]);
      });
    disk.hit.clear();
    for (const [index, { who, count, phase }] of steps.entries()) {
      spool.answer = () => (index % 24 < 16 ? [401, 404, 429][index % 3] : 200);
      // Only a file that has been taken over is sure to be read.
      const restarts = phase < 2 || order[index].call === 'readSync';
      if (restarts) {
        await rest();
        // What it records last is left to the others.
        running[who].lane.close();
        running[who].record(count);
        await rest();
        await rest();
        running[who].stop();
      }
      disk.fault = order[index];
      if (restarts) running[who] = all[all.push(spool.start()) - 1];
      // What a refusal finds only in memory is dropped, and counted.
      for (const each of running) each.record(count);
      for (let round = 0; round < 2; round++) {
        for (const each of running) Object.assign(each.lane.backoff, { at: 0, atInFlush: 0 });
        for (const each of running) each.remind();
        await Promise.all(running.map(({ sender }) => sender.spool.search()));
        await eventually(() => expect(running.filter(isBusy)).toHaveLength(0));
      }
      disk.fault = undefined;
      await Promise.all(running.map(({ sender }) => sender.spool.search()));
    }
    spool.answer = () => 429;
    await rest();
    await rest();
    const dropped = () => all.reduce((sum, { counts }) => sum + counts.dropped, 0);
    expect(running.reduce((sum, { counts }) => sum + counts.spooled, 0)).toBe(spool.onDisk().length);
    for (const each of running) each.stop();
    expect(spool.delivered().length + spool.onDisk().length + dropped()).toBe(spool.recorded);
    spool.answer = () => 200;
    await all[all.push(spool.start()) - 1].flush();
    expect([new Set(spool.delivered()).size + dropped(), spool.onDisk()]).toEqual([spool.recorded, []]);
    expect(disk.calls.filter((call) => !disk.hit.has(call))).toEqual([]);
  },
);

async function leave(spool, fill) {
  const first = spool.start();
  await first.flush();
  fill(first);
  first.stop();
}

it.each(['openSync', 'readSync'])('tries a file again when %s fails', async (call) => {
  const spool = await world();
  await leave(spool, (first) => first.record(10));
  spool.answer = () => 200;
  const next = spool.start();
  const recovered = next.sender.recovered.bind(next.sender);
  next.sender.recovered = (...args) => {
    disk.fault = { call, code: 'EMFILE' };
    recovered(...args);
    disk.fault = undefined;
  };
  await next.flush();
  expect([new Set(spool.delivered()).size, next.counts.dropped]).toEqual([10, 0]);
});

it.each([301, 401, 403, 404, 500, 'page'])('keeps what is spooled through %s', async (status) => {
  const spool = await world();
  await leave(spool, (first) => first.record(10));
  const answer = vi.fn(() => status);
  spool.answer = answer;
  const refused = spool.start();
  if (status === 'page') await refused.flush();
  else await eventually(() => expect(answer.mock.calls.length).toBeGreaterThan(2));
  refused.stop();
  expect([refused.counts.dropped, spool.onDisk().length]).toEqual([0, 10]);
  spool.answer = () => 200;
  await spool.start().flush();
  expect(new Set(spool.delivered()).size).toBe(10);
});

it.each([500, 502])(
  'delivers all but the record that always gets %i, also after a restart',
  async (status) => {
    const spool = await world();
    spool.answer = ({ body }) => (body.includes('poison') ? status : 200);
    for (const round of [1, 2]) {
      const each = spool.start();
      await eventually(() => expect(each.sender.spool.isRecovering).toBe(false));
      each.record(20);
      if (round === 1) each.record(1, 'poison');
      for (const count of [50, 50]) each.record(count);
      await each.flush();
      each.stop();
      expect([spool.delivered().length, spool.onDisk()]).toEqual([
        round * 120,
        [expect.stringMatching('poison')],
      ]);
    }
  },
);

it('owns no file until it has its socket, and then spools what it has kept in memory', async () => {
  const spool = await world();
  const listen = vi.spyOn(Server.prototype, 'listen').mockImplementation(function () {
    process.nextTick(() => this.emit('error', Object.assign(new Error('full'), { code: 'ENOSPC' })));
    return this;
  });
  const first = spool.start();
  first.record(5);
  await eventually(() => expect(first.sender.spool.isRecovering).toBe(false));
  expect(spool.onDisk()).toEqual([]);
  listen.mockRestore();
  await eventually(() => expect(first.counts.spooled).toBe(5));
  const second = spool.start();
  await second.flush();
  expect(second.counts.pending).toBe(0);
});

it('holds one entry for a file, however many pieces it has', async () => {
  const spool = await world();
  spool.answer = () => 429;
  await leave(spool, (first) => {
    for (let n = 0; n < 60_000; n++) first.record(1);
    expect(first.lane.backlog.batches.length).toBeLessThan(4200);
  });
  const next = spool.start();
  await eventually(() => expect(next.counts.spooled).toBe(60_000));
  expect(next.lane.backlog.batches.length).toBeLessThan(20_000);
});
