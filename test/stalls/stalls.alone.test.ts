import { once } from 'node:events';
import { start } from 'tercet';
import { WebSocket } from 'undici';
import { describe, expect, it, vi } from 'vitest';
import { folder, program, succeeds, tercet } from '../support/child.js';
import { httpReceiver, PROTOCOLS, receiverFor } from '../support/otlp.js';
import { closedPort } from '../support/ports.js';

const PRELUDE = `
  import { execSync } from 'node:child_process';
  import { setTimeout as sleep } from 'node:timers/promises';
  import { addExporter, log, start, stats, withSpan } from 'tercet';
  const spin = (ms) => { for (const end = Date.now() + ms; Date.now() < end; ); };
  start();
  await sleep(400);`;

const run = (source, url, { env, ...options } = {}) =>
  program(PRELUDE + source, {
    env: { OTEL_EXPORTER_OTLP_ENDPOINT: url, TERCET_STALL_MS: 300, ...env },
    ...options,
  });
const stallsOf = (inbox) => inbox.logs.filter(({ eventName }) => eventName === 'tercet.stall');
const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 20 });
const counted = (inbox) =>
  Number(inbox.points('nodejs.eventloop.stalls').map(({ asInt, asDouble }) => asInt ?? asDouble));

describe('while the loop is still blocked', () => {
  const hanging = (work) =>
    `withSpan('request', () => { log.info('before'); (function culprit() { ${work} })(); });`;

  it.each([
    ...PROTOCOLS.map((protocol) => ['a loop', protocol, 'for (;;);']),
    ['a regular expression', 'http/protobuf', "/^(a+)+$/.test('a'.repeat(60) + '!');"],
  ])(
    'by %s, the record goes over %s and to stderr, with its stack and span',
    async (_title, protocol, work) => {
      const inbox = await receiverFor(protocol);
      const formatter = 'Error.prepareStackTrace = () => process.reallyExit(9);';
      const child = run(formatter + hanging(work), inbox.url, {
        env: { OTEL_EXPORTER_OTLP_PROTOCOL: protocol },
      });
      await eventually(() =>
        expect([stallsOf(inbox).length, child.output.stderr]).toEqual([
          1,
          expect.stringContaining('culprit'),
        ]),
      );
      child.kill('SIGKILL');
      const [{ traceId, spanId }, stall] = inbox.logs;
      expect(stall).toMatchObject({
        traceId,
        spanId,
        severityNumber: 13,
        attributes: { 'code.stacktrace': expect.stringMatching(/at culprit \(.*app\.mjs:\d+/) },
      });
      expect(stall.attributes['stall.duration']).toBeGreaterThan(0.3);
      expect(child.output.stderr).toMatch(`in span ${spanId} of trace ${traceId}`);
      expect((await child.done).signal).toBe('SIGKILL');
    },
  );

  it('the record reaches the spool, and so outlives a kill', async () => {
    const directory = folder({});
    const child = run(hanging('for (;;);'), `http://127.0.0.1:${await closedPort()}`, {
      env: { TERCET_SPOOL_DIR: directory },
    });
    await eventually(async () =>
      expect((await tercet(['view', directory]).done).stdout).toMatch('has been blocked'),
    );
    child.kill('SIGKILL');
    await child.done;
    const inbox = await httpReceiver();
    await succeeds(tercet(['send', directory, '--endpoint', inbox.url]));
    expect(stallsOf(inbox)).toHaveLength(1);
  });
});

it.each([
  ['ends in the same turn', 'spin(900)'],
  ['goes on', 'spin(900); await sleep(200)'],
])('gives a span that %s an event, counts the stall, and tells each exporter once', async (_title, work) => {
  const inbox = await httpReceiver();
  const child = run(
    `addExporter({ name: 'own', log: ({ eventName }) => console.log(eventName) });
    await withSpan('request', async () => { ${work}; });
    process.on('exit', () => console.log(stats().exporters[0].logs.dropped));`,
    inbox.url,
  );
  expect(await succeeds(child)).toBe('tercet.stall\n0\n');
  const [{ spanId, events }] = inbox.spans;
  expect([stallsOf(inbox), events, counted(inbox)]).toMatchObject([
    [{ spanId }],
    [{ name: 'tercet.stall' }],
    1,
  ]);
  expect(events[0].attributes[0].value.doubleValue).toBeGreaterThanOrEqual(0.89);
  expect(child.output.stderr.match(/^\S.*/gm)).toHaveLength(1);
});

it('tells of a native call while it lasts, and of the stack as approximate when it returns', async () => {
  const inbox = await httpReceiver();
  const child = run(
    "withSpan('request', function culprit() { execSync('sleep 2.5'); }); await sleep(300);",
    inbox.url,
  );
  await succeeds(child);
  expect(
    stallsOf(inbox).map(({ attributes }) => [attributes['stall.approximate'], attributes['code.stacktrace']]),
  ).toEqual([
    [true, undefined],
    [true, expect.stringContaining('culprit')],
  ]);
  expect(child.output.stderr.match(/approximate/g)).toHaveLength(2);
  expect([counted(inbox), child.output.stderr]).toEqual([1, expect.not.stringContaining('debugger')]);
});

it('sees a stall in a process that only listens for a debugger', async () => {
  const inbox = await httpReceiver();
  await succeeds(run('spin(2000);', inbox.url, { flags: ['--inspect=127.0.0.1:0'] }));
  expect([stallsOf(inbox).length, counted(inbox)]).toEqual([1, 1]);
});

it('makes ten records a minute, and counts every stall', async () => {
  const inbox = await httpReceiver();
  await succeeds(
    run('for (let n = 0; n < 14; n++) { spin(400); await sleep(60); }', inbox.url, {
      env: { TERCET_STALL_MS: 100 },
    }),
  );
  expect(stallsOf(inbox)).toHaveLength(10);
  expect(counted(inbox)).toBeGreaterThanOrEqual(14);
});

describe('is no stall:', () => {
  it('a process that is suspended', async () => {
    const inbox = await httpReceiver();
    const child = run(
      "console.log('ready'); for (let n = 0; n < 100; n++) { spin(5); await sleep(5); }",
      inbox.url,
    );
    await child.says(/ready/);
    child.kill('SIGSTOP');
    setTimeout(() => child.kill('SIGCONT'), 1500);
    expect([(await child.done).stderr, inbox.logs, counted(inbox)]).toEqual(['', [], 0]);
  });

  it('a breakpoint', async () => {
    const inbox = await httpReceiver();
    const child = run(
      "process.stdin.once('data', () => { debugger; process.stdin.destroy(); });",
      inbox.url,
      { flags: ['--inspect=127.0.0.1:0'] },
    );
    const socket = new WebSocket(await eventually(() => /ws:\S+/.exec(child.output.stderr)[0]));
    await once(socket, 'open');
    let resumedEarly = false;
    socket.onmessage = ({ data }) => {
      const { id, method } = JSON.parse(data);
      if (id === 1) child.stdin.write('go');
      if (method === 'Debugger.resumed') resumedEarly = true;
      if (method === 'Debugger.paused') setTimeout(() => socket.close(), 2000);
    };
    socket.send(JSON.stringify({ id: 1, method: 'Debugger.enable' }));
    expect([(await child.done).stderr, inbox.logs, counted(inbox)]).toEqual([
      expect.not.stringContaining('blocked'),
      [],
      0,
    ]);
    expect(resumedEarly).toBe(false);
  });

  it("Tercet's own wait for a collector at an exit", async () => {
    const inbox = await httpReceiver({ intercept: () => true });
    const { stderr } = await run("withSpan('work', () => {}); process.exit();", inbox.url).done;
    expect(stderr).toMatch(/^tercet: (?!.*blocked).*\n$/);
  });
});

it('says that it cannot watch a worker thread', async () => {
  const source = `import { Worker } from 'node:worker_threads';
    new Worker("require('tercet').start({ exporters: [], stalls: true })", { eval: true });`;
  expect((await program(source).done).stderr).toMatch('only the main thread');
});

it('refuses a threshold that a busy machine alone would pass', () => {
  expect(() => start({ exporters: [], stalls: { thresholdMs: 5 } })).toThrow(/thresholdMs.*50/);
});
