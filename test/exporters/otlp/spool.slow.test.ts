import {
  appendFileSync,
  cpSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { Server } from 'node:net';
import { join } from 'node:path';
import { log } from 'tercet';
import { otlpExporter } from 'tercet/exporters';
import { describe, expect, it, vi } from 'vitest';
import { Sender } from '../../../exporters/otlp/sender/sender.js';
import { resolveSettings } from '../../../exporters/otlp/settings.js';
import { Owners } from '../../../exporters/otlp/spool/owners.js';
import { folder, launch, program, project, ROOT, succeeds } from '../../support/child.js';
import { httpReceiver, PROTOCOLS, receiverFor } from '../../support/otlp.js';
import { startQuietly } from '../../support/sdk.js';
import { closedPort } from '../../support/servers.js';

const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 20 });
const nowhere = async () => `http://127.0.0.1:${await closedPort()}`;
const segments = (directory) =>
  readdirSync(directory)
    .filter((name) => name.endsWith('.spool1'))
    .map((name) => join(directory, name));
const bodies = (inbox) => inbox.logs.map(({ body }) => body.stringValue);

function spooling(endpoint, directory, { maxBytes, shutdownTimeoutMs = 20_000, ...options } = {}) {
  return startQuietly({
    shutdownTimeoutMs,
    exporters: [otlpExporter({ endpoint, spool: { directory, maxBytes }, ...options })],
  });
}

/** Leaves one piece in the spool for each of `texts`. */
async function leave(directory, texts, options?) {
  const { shutdown, stats } = spooling(await nowhere(), directory, { shutdownTimeoutMs: 50, ...options });
  for (const [index, text] of texts.entries()) {
    log.info(text);
    await eventually(() => expect(stats().logs.spooled).toBe(index + 1));
  }
  await shutdown();
  await eventually(() => expect(readdirSync(directory)).toEqual([expect.stringMatching(/none.spool1$/)]));
}

const APP = `import { log, start, startSpan } from 'tercet';
  start({ shutdownTimeoutMs: 300 });
  for (let n = 0; n < 1000; n++) startSpan('work').end(log.info('before'));`;
const AFTER_100_MS = 'for (const until = Date.now() + 100; Date.now() < until; );';

it.each([
  [
    'SIGKILL in a loop that hangs',
    `${AFTER_100_MS} process.kill(process.pid, 'SIGKILL');`,
    { signal: 'SIGKILL' },
  ],
  [
    'an out-of-memory crash',
    `${AFTER_100_MS} for (const all = []; ; ) all.push(Array(1e5).fill(0.5));`,
    { signal: 'SIGABRT' },
  ],
  ['the shutdown deadline', '', { stderr: expect.stringContaining('leaves 1000 spans, 1000 logs') }],
])('has the next process deliver what %s left, though that records nothing', async (_title, ending, end) => {
  const [inbox, directory] = [await httpReceiver(), join(folder(), 'spool')];
  const env = {
    TERCET_SPOOL_DIR: directory,
    OTEL_EXPORTER_OTLP_ENDPOINT: await nowhere(),
    OTEL_EXPORTER_OTLP_HEADERS: 'key=hunter2',
  };
  const options = { cwd: project({ 'app.mjs': APP + ending }), env };
  expect(
    await launch(
      'sh',
      ['-c', 'ulimit -c 0; exec "$0" --max-old-space-size=64 app.mjs', process.execPath],
      options,
    ).done,
  ).toMatchObject(end);
  expect(
    [directory, ...readdirSync(directory).map((name) => join(directory, name))].filter(
      (path) => statSync(path).mode & 0o077,
    ),
  ).toEqual([]);
  expect(segments(directory).filter((path) => readFileSync(path).includes('hunter2'))).toEqual([]);
  const next = "import { start } from 'tercet'; start({ shutdownTimeoutMs: 20000 });";
  expect(await program(next, { env: { ...env, OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url } }).done).toMatchObject(
    { code: 0, stderr: '' },
  );
  expect([inbox.spans.length, inbox.logs.length, segments(directory)]).toEqual([1000, 1000, []]);
});

it.each(PROTOCOLS)('holds an outage that is longer than the memory queue, over %s', async (protocol) => {
  let down = true;
  const inbox = await receiverFor(protocol, {
    intercept: (_request, reply) =>
      down && ((protocol === 'grpc' ? reply({ code: 14 }) : reply.writeHead(503).end()) ?? true),
  });
  const { flush, stats } = spooling(inbox.url, folder(), {
    protocol,
    maxQueueBytes: 1_000_000,
    retryForMs: 10,
  });
  for (let round = 1; round <= 12; round++) {
    for (let n = 0; n < 50; n++) log.info('x'.repeat(10_000));
    await eventually(() => expect(stats().logs.spooled).toBe(round * 50));
  }
  down = false;
  await flush();
  expect([inbox.logs.length, stats().logs]).toEqual([
    600,
    { exported: 600, pending: 0, dropped: 0, spooled: 0, recovered: 0 },
  ]);
});

it('does not go through all that is spooled for each new record of an outage', async () => {
  const lanes = { logs: resolveSettings({ endpoint: await nowhere() }, 'logs') };
  const events = [];
  const sender = new Sender({ lanes, spool: { directory: folder(), maxBytes: 1e6 } }, (event) =>
    events.push(event),
  );
  const lane = sender.lanes.get('logs');
  for (let n = 0; n < 1000; n++) lane.intake.addOne({ protobuf: Buffer.of(0x0a, 0) });
  sender.receive({ type: 'wake', signal: 'logs', urgency: 'due' });
  await eventually(() => expect(JSON.stringify(events)).toContain('will be retried'));
  await eventually(() => expect(lane.backlog.records).toBe(1000));
  let looks = 0;
  const middle = lane.backlog.batches[500];
  const { extent } = middle;
  Object.defineProperty(middle, 'extent', { get: () => ++looks && extent });
  for (let n = 0; n < 100; n++) sender.receive({ type: 'wake', signal: 'logs', urgency: 'some' });
  sender.receive({ type: 'close' });
  expect(looks).toBeLessThan(2);
});

it('keeps within maxBytes by dropping the oldest, and counts those', async () => {
  const [port, directory] = [await closedPort(), folder()];
  const { flush, stats, errors } = spooling(`http://127.0.0.1:${port}`, directory, { maxBytes: 200_000 });
  for (let n = 0; n < 40; n++) {
    log.info(String(n).padEnd(10_000));
    await eventually(() => expect(stats().logs.spooled + stats().logs.dropped).toBe(n + 1));
    expect(
      segments(directory).reduce(
        (sum, path) => sum + (statSync(path, { throwIfNoEntry: false })?.size ?? 0),
        0,
      ),
    ).toBeLessThanOrEqual(200_000);
  }
  const inbox = await httpReceiver({ port });
  await flush();
  const { exported, reasons } = stats().exporters[0].logs;
  expect([exported > 12, exported + reasons.spool_full, Number(bodies(inbox).at(-1))]).toEqual([
    true,
    40,
    39,
  ]);
  expect(errors.join()).toMatch('the spool is full');
});

describe('a damaged piece costs only itself, and is reported', () => {
  const flip = (path, at) =>
    writeFileSync(
      path,
      readFileSync(path).map((byte, index) => (index === at ? ~byte : byte)),
    );

  it.each([
    ['in its body', (path) => flip(path, readFileSync(path).indexOf('second')), ['first', 'third'], 1],
    [
      'in its header',
      (path) => flip(path, readFileSync(path).indexOf('TSP1', 1) + 13),
      ['first', 'third'],
      0,
    ],
    ['by being torn', (path) => truncateSync(path, statSync(path).size - 9), ['first', 'second'], 1],
    [
      'as zeros after a power cut',
      (path) => appendFileSync(path, Buffer.alloc(999)),
      ['first', 'second', 'third'],
      0,
    ],
  ])('%s', async (_title, damage, delivered, dropped) => {
    const [inbox, directory] = [await httpReceiver(), folder()];
    await leave(directory, ['first', 'second', 'third']);
    damage(segments(directory)[0]);
    const { flush, stats, errors } = spooling(inbox.url, directory);
    await flush();
    expect([bodies(inbox), errors]).toEqual([delivered, [expect.stringContaining('torn or damaged piece')]]);
    expect(stats().logs).toMatchObject({ recovered: delivered.length + dropped, dropped, spooled: 0 });
  });
});

it("leaves a running process's files alone, and has one of several newcomers deliver those of one that is gone", async () => {
  const [inbox, directory] = [await httpReceiver(), folder()];
  const env = {
    TERCET_SPOOL_DIR: directory,
    OTEL_LOGS_EXPORTER: 'otlp',
    OTEL_TRACES_EXPORTER: 'none',
    OTEL_METRICS_EXPORTER: 'none',
  };
  const owner = program(`${APP} setInterval(() => {}, 1000);`, {
    env: { ...env, OTEL_EXPORTER_OTLP_ENDPOINT: await nowhere() },
  });
  await owner.says(/nothing is listening/);
  const newcomers = () =>
    Promise.all(
      [1, 2, 3].map(() =>
        succeeds(
          program("import { start } from 'tercet'; start({ shutdownTimeoutMs: 20000 });", {
            env: { ...env, OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url },
          }),
        ),
      ),
    );
  await newcomers();
  expect(inbox.logs).toEqual([]);
  owner.kill('SIGKILL');
  await owner.done;
  await newcomers();
  expect(inbox.logs).toHaveLength(1000);
});

it('falls back to memory when the disk takes no more, or the directory cannot be', async () => {
  const inbox = await httpReceiver();
  const options = (directory) => ({
    cwd: project({ 'app.mjs': APP.replace('300', '20000') }),
    env: { TERCET_SPOOL_DIR: directory, OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url },
  });
  for (const directory of [folder(), join(folder({ file: '' }), 'file/spool')]) {
    const { stderr } = await launch(
      'sh',
      ['-c', 'ulimit -f 8; exec "$0" app.mjs', process.execPath],
      options(directory),
    ).done;
    expect(stderr).toMatch(
      /^tercet: the spool in .* cannot be used \(E\w+\), so records wait in memory.*\n$/,
    );
  }
  expect([inbox.spans.length, inbox.logs.length]).toEqual([2000, 2000]);
});

it('gives each of two exporters its own records', async () => {
  vi.stubEnv('TERCET_SPOOL_DIR', folder());
  const inboxes = [await httpReceiver(), await httpReceiver()];
  const start = (urls, shutdownTimeoutMs) =>
    startQuietly({ shutdownTimeoutMs, exporters: urls.map((endpoint) => otlpExporter({ endpoint })) });
  const first = start([await nowhere(), await nowhere()], 500);
  log.info('hello');
  await first.shutdown();
  const second = start(
    inboxes.map(({ url }) => url),
    20_000,
  );
  await eventually(() => expect(second.stats().logs.exported).toBe(2));
  expect(inboxes.map(bodies)).toEqual([['hello'], ['hello']]);
});

it('keeps its directory through a start() that does not wait for the shutdown() before', async () => {
  const [inbox, directory, down] = [await httpReceiver(), folder(), await nowhere()];
  const first = spooling(down, directory, { shutdownTimeoutMs: 500 });
  log.info('first');
  const closing = first.shutdown();
  const second = spooling(down, directory, { shutdownTimeoutMs: 500 });
  log.info('second');
  await Promise.all([closing, second.shutdown()]);
  await eventually(() => expect(readdirSync(directory).join()).not.toContain('.sock'));
  await spooling(inbox.url, directory).flush();
  expect(bodies(inbox).sort()).toEqual(['first', 'second']);
});

it('still keeps two exporters apart when such a start() takes one of them over', async () => {
  const [inbox, directory] = [await httpReceiver(), folder()];
  const [kept, added] = [1, 2].map(() => otlpExporter({ endpoint: inbox.url, spool: { directory } }));
  const closing = startQuietly({ exporters: [kept] }).shutdown();
  const { flush, errors } = startQuietly({ exporters: [kept, added] });
  await Promise.all([closing, flush()]);
  expect([readdirSync(directory).includes('exporter-2'), errors]).toEqual([true, []]);
});

it('delivers a stored spool of format 1, in either encoding, but not the piece that is marked as done', async () => {
  const [inbox, directory] = [await httpReceiver(), folder()];
  cpSync(join(ROOT, 'test/fixtures/spool-1'), directory, { recursive: true });
  const { flush, errors } = spooling(inbox.url, directory);
  await flush();
  expect([
    inbox.spans.map(({ name }) => name),
    bodies(inbox),
    inbox.points('orders_total')[0].asDouble,
    errors,
  ]).toEqual([['checkout', 'checkout'], ['order accepted', 'order accepted'], 1, []]);
});

describe('an owner whose socket is missing', () => {
  async function leaveAs(directory, pid) {
    await leave(directory, ['left']);
    const [path] = segments(directory);
    renameSync(path, path.replace('.none.', `.${pid}-earlier.`));
  }

  it.each([
    ['this process', process.pid],
    ['another process', process.ppid],
  ])('is gone, though %s now has its pid', async (_title, pid) => {
    const [inbox, directory] = [await httpReceiver(), folder()];
    await leaveAs(directory, pid);
    await spooling(inbox.url, directory).flush();
    expect(bodies(inbox)).toEqual(['left']);
  });

  it('is judged by its pid where there are no sockets, and by the age of its files if that is our own', async () => {
    const listen = vi.spyOn(Server.prototype, 'listen').mockReturnThis();
    const owners = new Owners(folder());
    owners.renew();
    listen.mockRestore();
    const startedAt = Date.now() - process.uptime() * 1000;
    const answers = await Promise.all([
      owners.isGone(`${process.pid}-earlier`, () => startedAt - 1000),
      owners.isGone(`${process.pid}-thread`, Date.now),
      owners.isGone(`${process.ppid}-other`, () => startedAt - 1000),
    ]);
    owners.close();
    expect(answers).toEqual([true, false, false]);
  });

  it('makes it again if it is still running', async () => {
    const directory = folder();
    const { stats } = spooling(await nowhere(), directory, { shutdownTimeoutMs: 50 });
    const sockets = () => readdirSync(directory).filter((name) => name.endsWith('.sock'));
    await eventually(() => expect(sockets()).toHaveLength(1));
    rmSync(directory, { recursive: true });
    log.info('after');
    await eventually(() => expect(stats().logs.spooled).toBe(1));
    expect(sockets()).toHaveLength(1);
  });
});
