import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { describe, expect, it, vi } from 'vitest';
import { CLIENT_TLS, SERVER_TLS } from '../support/certificates.js';
import { launch, program, project, succeeds } from '../support/child.js';
import { httpReceiver, receiverFor } from '../support/otlp.js';
import { listen } from '../support/servers.js';

const IMPORTS =
  "import { log, newCounter, start, withSpan } from 'tercet'; import { otlpExporter } from 'tercet/exporters';";
const WORK = `
  const jobs = newCounter('jobs_total', 'help');
  const job = (name = 'job') => withSpan(name, () => { log.info(name); jobs.inc(); });
  for (let count = 0; count < 10; count++) job();`;
const WAIT = "const alive = setInterval(() => {}, 1000); console.log('ready');";

// A generous deadline, since a busy machine is not what these tests are about.
const run = (inbox, ending, options = '') =>
  program(
    `${IMPORTS} const telemetry = start({ shutdownTimeoutMs: 20000, ${options} });\n${WORK} ${ending}`,
    { env: { OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url } },
  );

const delivered = (inbox) => [inbox.spans.length, inbox.logs.length, inbox.points('jobs_total')[0]?.asDouble];

async function signalled(child, signal) {
  await child.says(/ready/);
  child.kill(signal);
  return child.done;
}

describe('everything arrives, once, and the process ends as it would have', () => {
  it.each([
    ['a natural end', '', 0],
    ['a natural end with an exit code', 'process.exitCode = 4', 4],
    ['process.exit', 'process.exit(3)', 3],
    ['process.exit with a request in flight', 'telemetry.flush(); setTimeout(() => process.exit(3), 5)', 3],
    ['process.exit after a shutdown that nobody awaits', 'telemetry.shutdown(); process.exit(0)', 0],
  ])('at %s', async (_title, ending, code) => {
    const inbox = await httpReceiver();
    expect(await run(inbox, ending).done).toEqual({ code, signal: null, stdout: '', stderr: '' });
    expect(delivered(inbox)).toEqual([10, 10, 10]);
  });

  it.each(['SIGTERM', 'SIGINT', 'SIGHUP', 'SIGUSR2'])('at %s', async (signal) => {
    const inbox = await httpReceiver();
    expect(await signalled(run(inbox, WAIT), signal)).toMatchObject({ code: null, signal, stderr: '' });
    expect(delivered(inbox)).toEqual([10, 10, 10]);
  });

  it.each(['grpc', 'http/json'])(
    'at process.exit over %s with TLS and gzip, after a 503',
    async (protocol) => {
      let refusals = 1;
      const refuse = (reply) =>
        (protocol === 'grpc' ? reply({ code: 14 }) : reply.writeHead(503).end()) ?? true;
      const inbox = await receiverFor(protocol, {
        tls: { ...SERVER_TLS, requestCert: true },
        intercept: (_request, reply) => refusals-- > 0 && refuse(reply),
      });
      await succeeds(
        run(
          inbox,
          'process.exit()',
          `exporters: [otlpExporter(${JSON.stringify({ protocol, compression: 'gzip', tls: CLIENT_TLS })})]`,
        ),
      );
      expect(delivered(inbox)).toEqual([10, 10, 10]);
    },
  );

  it("with what the application's own exit listeners record, and the span that it exits in", async () => {
    const inbox = await httpReceiver();
    const ending =
      "process.on('beforeExit', () => console.log('once')); process.on('exit', () => log.info('last words'));";
    expect(await succeeds(run(inbox, ending))).toBe('once\n');
    await succeeds(run(inbox, "withSpan('main', () => process.exit())"));
    expect([inbox.logs[10].body.stringValue, inbox.spans.at(-1).name]).toEqual(['last words', 'main']);
  });

  it.each(['', WAIT])('with an async callback and an async exporter', async (ending) => {
    const inbox = await httpReceiver();
    const later = 'const later = () => new Promise((resolve) => setTimeout(resolve, 20).unref());';
    const slow = "{ name: 'slow', async flush() { await later(); console.log('flushed'); } }";
    const child = run(
      inbox,
      `${later} newCounter('late_total', 'help', { collect: async (late) => { await later(); late.get() || late.inc(5); } }); ${ending}`,
      `exporters: [otlpExporter(), ${slow}]`,
    );
    const { stdout, signal } = await (ending ? signalled(child, 'SIGTERM') : child.done);
    expect([stdout.match(/flushed/g), signal, inbox.points('late_total')[0].asDouble]).toEqual([
      ['flushed'],
      ending ? 'SIGTERM' : null,
      5,
    ]);
  });
});

describe('a crash', () => {
  const forever = 'await new Promise(() => setInterval(() => {}, 1000))';

  it.each([
    ['Uncaught exception', "setTimeout(() => { throw new RangeError('boom'); })"],
    ['Unhandled rejection', "Promise.reject(new RangeError('boom'))"],
  ])('%s is a FATAL record that fails its spans, and Node still has its say', async (what, crash) => {
    const inbox = await httpReceiver();
    const ending = `withSpan('outer', () => withSpan('inner', async () => { ${crash}; ${forever}; }))`;
    const [watched, unwatched] = await Promise.all([
      run(inbox, ending).done,
      run(inbox, ending, 'exitHooks: false').done,
    ]);
    const neutral = ({ stderr, ...rest }) => ({ ...rest, stderr: stderr.replace(/tercet-\w+/g, '') });
    expect(neutral(watched)).toEqual(neutral(unwatched));
    expect(watched).toMatchObject({ code: 1, stderr: expect.stringContaining('RangeError: boom') });
    expect(delivered(inbox)).toEqual([12, 11, 10]);
    expect(inbox.spans.slice(10)).toMatchObject(
      ['inner', 'outer'].map((name) => ({ name, status: { code: 2, message: 'boom' } })),
    );
    expect(inbox.logs[10]).toMatchObject({
      severityNumber: 21,
      body: { stringValue: `${what}: boom` },
      spanId: inbox.spans[10].spanId,
      attributes: { 'exception.type': 'RangeError' },
    });
  });

  it('is still a crash when withSpan rejects and nobody listens', async () => {
    const inbox = await httpReceiver();
    expect((await run(inbox, "withSpan('lost', async () => { throw new Error('boom'); })").done).code).toBe(
      1,
    );
  });

  it.each([
    ['() => {}', 0, 17],
    ['() => process.exit(9)', 9, 21],
  ])('is for the handler %s to decide', async (handler, code, severityNumber) => {
    const inbox = await httpReceiver();
    const ending = `process.on('uncaughtException', ${handler}); setTimeout(() => { throw new Error('boom'); });`;
    expect((await run(inbox, ending).done).code).toBe(code);
    expect(inbox.logs.slice(10)).toMatchObject([{ severityNumber }]);
  });
});

describe("with the application's own signal handler", () => {
  const drain = (then) => `() => setTimeout(() => { job('draining'); ${then}; }, 50)`;

  it.each([
    ['exits', `process.on('SIGTERM', ${drain('process.exit(7)')})`, { code: 7 }],
    ['lets the loop end', `process.once('SIGTERM', ${drain('clearInterval(alive)')})`, { code: 0 }],
    [
      'was put first',
      `process.prependOnceListener('SIGTERM', ${drain('clearInterval(alive)')})`,
      { code: 0 },
    ],
    [
      'raises the signal again',
      `process.once('SIGTERM', ${drain("process.kill(process.pid, 'SIGTERM')")})`,
      { signal: 'SIGTERM' },
    ],
    [
      'raises it again with nothing left to do',
      `process.once('SIGTERM', ${drain("clearInterval(alive); process.kill(process.pid, 'SIGTERM')")})`,
      { signal: 'SIGTERM' },
    ],
    [
      'later checks that it listens alone',
      `process.on('SIGTERM', ${drain("process.exit(process.listenerCount('SIGTERM'))")})`,
      { code: 1 },
    ],
    [
      'is signal-exit',
      "(await import('signal-exit')).onExit(() => void job('draining'))",
      { signal: 'SIGTERM' },
    ],
  ])('that %s', async (_title, handler, end) => {
    const inbox = await httpReceiver();
    expect(await signalled(run(inbox, `${handler}; ${WAIT}`), 'SIGTERM')).toMatchObject(end);
    expect(delivered(inbox)).toEqual([11, 11, 11]);
  });
});

describe('the deadline', () => {
  // Far more than a socket's buffers hold, so that a write is stuck too. The attempt itself would wait an hour.
  const stuck = (url) => `otlpExporter({ endpoint: '${url}', timeoutMs: 3600000 })`;
  const FLOOD = "for (let count = 0; count < 10; count++) log.info('x'.repeat(2e6));";

  it.each(['', 'process.exit()', 'await telemetry.shutdown()'])(
    'ends the wait for a silent collector, which starves no other: %s',
    async (ending) => {
      const silent = await listen(createServer({ pauseOnConnect: true }));
      const inbox = await httpReceiver();
      const { code, stderr } = await run(
        inbox,
        FLOOD + ending,
        `shutdownTimeoutMs: 4000, exporters: [${stuck(silent)}, otlpExporter()]`,
      ).done;
      expect([code, ...delivered(inbox)]).toEqual([0, 10, 20, 10]);
      expect(stderr).toMatch(
        /had not delivered 10 spans, 20 logs, \d+ metric points when its 4000 ms were up/,
      );
    },
  );

  it('is two seconds by default, also for an exporter that never finishes', async () => {
    const { stderr } = await program(
      `${IMPORTS} start({ exporters: [{ name: 'stuck', span: () => new Promise(() => {}) }] }); ${WORK}`,
    ).done;
    expect(stderr).toMatch('had not delivered 10 spans when its 2000 ms were up');
  });
});

it("does not run the application's handler again for a signal that a library sends as its last act", async () => {
  const inbox = await httpReceiver();
  const child = run(
    inbox,
    `const library = () => setTimeout(() => { process.off('SIGTERM', library); process.kill(process.pid, 'SIGTERM'); }, 20);
    process.on('SIGTERM', library).on('SIGTERM', () => { console.log('closing'); clearInterval(alive); });
    ${WAIT}`,
  );
  expect(await signalled(child, 'SIGTERM')).toMatchObject({ code: 0, stdout: 'ready\nclosing\n' });
  expect(delivered(inbox)).toEqual([10, 10, 10]);
});

it('adds no listener with exitHooks: false, and leaves none after shutdown', async () => {
  const source = `${IMPORTS}
    const count = () => ['exit', 'beforeExit', 'SIGTERM', 'SIGINT', 'uncaughtExceptionMonitor', 'removeListener'].map((name) => process.listenerCount(name)).join();
    const before = count();
    const off = start({ exporters: [], exitHooks: false });
    console.log(count() === before);
    await off.shutdown();
    const on = start({ exporters: [] });
    console.log(count() === before);
    await on.shutdown();
    console.log(count() === before);`;
  expect(await succeeds(program(source))).toBe('true\nfalse\ntrue\n');
});

describe('after a start() that does not wait for the shutdown() before', () => {
  const SLOW =
    "exporters: [otlpExporter(), { name: 'slow', flush: () => new Promise((resolve) => setTimeout(resolve, 500)) }]";
  const RESTART = "void telemetry.shutdown(); start({ shutdownTimeoutMs: 20000 }); job('second');";

  it('SIGTERM delivers for both, and ends the process', async () => {
    const inbox = await httpReceiver();
    const ending = `${RESTART} setTimeout(() => {}, 5000); process.kill(process.pid, 'SIGTERM');`;
    expect(await run(inbox, ending, SLOW).done).toMatchObject({ signal: 'SIGTERM', stderr: '' });
    expect([inbox.spans.length, inbox.logs.length]).toEqual([11, 11]);
  });

  it('an uncaught exception is recorded once', async () => {
    const inbox = await httpReceiver();
    await run(inbox, `${RESTART} throw new Error('boom');`, SLOW).done;
    expect(inbox.logs.filter(({ severityNumber }) => severityNumber === 21)).toHaveLength(1);
  });
});

describe('a signal still ends the process', () => {
  it('when it comes during the last, synchronous stretch of work', async () => {
    const inbox = await httpReceiver();
    expect(await run(inbox, "process.kill(process.pid, 'SIGTERM')").done).toMatchObject({
      signal: 'SIGTERM',
    });
    expect(delivered(inbox)).toEqual([10, 10, 10]);
  });

  it('when the application calls process.exit while an async callback is awaited', async () => {
    const inbox = await httpReceiver();
    const ending = `newCounter('slow_total', 'help', { collect: () => new Promise(() => setTimeout(() => process.exit(0), 10)) }); ${WAIT}`;
    expect(await signalled(run(inbox, ending), 'SIGTERM')).toMatchObject({ signal: 'SIGTERM' });
    expect(delivered(inbox)).toEqual([10, 10, 10]);
  });
});

it.each([
  ['', 21],
  ['await new Promise((resolve) => setTimeout(resolve, 20));', 17],
])('records a crash whose handler calls shutdown(): %s', async (cleanUp, severityNumber) => {
  const inbox = await httpReceiver();
  const ending = `
    process.on('uncaughtException', async () => { ${cleanUp} await telemetry.shutdown(); process.exit(1); });
    withSpan('request', () => new Promise(() => setTimeout(() => { throw new Error('boom'); })));`;
  expect((await run(inbox, ending).done).code).toBe(1);
  expect([inbox.logs[10], inbox.spans[10]]).toMatchObject([
    { severityNumber },
    { name: 'request', status: { code: 2 } },
  ]);
});

it.each([
  ['counts', 'jobs.inc(32)', 42],
  ['exits again', 'process.exit(jobs.inc())', 11],
])('delivers beside an exit listener that %s', async (_title, action, total) => {
  const inbox = await httpReceiver();
  await succeeds(run(inbox, `process.on('exit', () => ${action});`));
  expect(delivered(inbox)).toEqual([10, 10, total]);
});

it.each(['worker.unref()', 'process.exit()', "process.kill(process.pid, 'SIGTERM')"])(
  'delivers for a worker thread that is still running at %s',
  async (ending) => {
    const inbox = await httpReceiver();
    const files = {
      'thread.mjs': `${IMPORTS} import { parentPort } from 'node:worker_threads'; start({ shutdownTimeoutMs: 20000 }); ${WORK} setInterval(() => {}, 1000); parentPort.postMessage('ready');`,
    };
    const source = `${IMPORTS} import { Worker } from 'node:worker_threads';
    start({ shutdownTimeoutMs: 20000 });
    const worker = new Worker('./thread.mjs').once('message', () => ${ending});`;
    expect(
      (await program(source, { files, env: { OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url } }).done).stderr,
    ).toBe('');
    expect(delivered(inbox)).toEqual([10, 10, 10]);
  },
);

describe('where there can be no thread', () => {
  const LEAVE =
    "const fs = await import('node:fs'); fs.mkdirSync('gone'); process.chdir('gone'); fs.rmdirSync('../gone');";
  const PERMISSION = process.allowedNodeEnvironmentFlags.has('--permission')
    ? '--permission'
    : '--experimental-permission';

  it.each([
    ['a deleted working directory', LEAVE, 'exec "$0" app.mjs', /working directory has been deleted/],
    [
      'the permission model',
      '',
      `exec "$0" --no-warnings ${PERMISSION} --allow-fs-read=* app.mjs`,
      /--allow-worker/,
    ],
    ['an address-space limit', '', 'ulimit -c 0 -v 1500000; exec "$0" app.mjs', /raise ulimit -v/],
  ])('as with %s, sends from its own and says so once', async (_title, before, command, why) => {
    const inbox = await httpReceiver();
    const source = `const { log, newCounter, start, withSpan } = require('tercet');
      (async () => { const { flush } = start({ shutdownTimeoutMs: 20000 }); ${before} ${WORK} await flush(); job(); })();`;
    const cwd = project({ 'app.cjs': source });
    const env = { OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url };
    const { code, stderr } = await launch('bash', ['-c', command.replace('.mjs', '.cjs'), process.execPath], {
      cwd,
      env,
    }).done;
    expect([code, ...delivered(inbox)]).toEqual([0, 11, 11, 11]);
    expect(stderr.trimEnd().split('\n')).toEqual([expect.stringMatching(why)]);
  });

  it('reports what process.exit costs', async () => {
    const { stderr } = await run(await httpReceiver(), `${LEAVE} process.exit();`).done;
    expect(stderr).toMatch('had not delivered 10 spans, 10 logs');
  });
});

describe('spans that are still open', () => {
  const OPEN = "withSpan('request', () => withSpan('query', () => new Promise(() => {})));";

  it.each([
    ['SIGTERM', WAIT, 'SIGTERM'],
    [
      'a handler that shuts down',
      `process.on('SIGTERM', () => telemetry.shutdown().then(() => process.exit())); ${WAIT}`,
      'SIGTERM',
    ],
    ['process.exit', 'process.exit()', 'exit'],
    ['a natural end', '', 'exit'],
    ['a crash elsewhere', 'null.fail', 'crash'],
  ])('are exported as cut short at %s', async (_title, ending, cause) => {
    const inbox = await httpReceiver();
    const child = run(inbox, OPEN + ending);
    await (ending.includes(WAIT) ? signalled(child, 'SIGTERM') : child.done);
    const marked = {
      attributes: { 'tercet.cut_short': cause },
      status: { code: 2, message: `cut short by ${cause}` },
    };
    expect(inbox.spans.slice(10)).toMatchObject([
      { name: 'query', ...marked },
      { name: 'request', ...marked },
    ]);
  });

  it('are kept track of up to a limit, and the rest are reported', async () => {
    const inbox = await httpReceiver();
    const { stderr } = await run(
      inbox,
      "for (let n = 0; n < 10005; n++) withSpan('leak', () => new Promise(() => {}));",
    ).done;
    expect([inbox.spans.length, stderr]).toEqual([
      10_010,
      expect.stringMatching(/^tercet: 5 spans had been open for too long/),
    ]);
  });
});

it('delivers at SIGTERM as PID 1, which the signal does not end, and carries on', async () => {
  const inbox = await httpReceiver();
  const source = `${IMPORTS} const { stats } = start({ exporters: [otlpExporter({ delayMs: 600000 })] }); ${WORK}
    await withSpan('request', () => new Promise((resolve) => { console.log('ready'); process.stdin.on('end', resolve).resume(); }));
    console.log('pending', stats().spans.pending);`;
  const options = { cwd: project({ 'app.mjs': source }), env: { OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url } };
  const child = launch(
    'unshare',
    ['--map-root-user', '--pid', '--fork', '--kill-child', process.execPath, 'app.mjs'],
    options,
  );
  await child.says(/ready/);
  for (const exports of [1, 2]) {
    process.kill(Number(readFileSync(`/proc/${child.pid}/task/${child.pid}/children`, 'utf8')), 'SIGTERM');
    await vi.waitFor(
      () => expect(inbox.requests.filter(({ signal }) => signal === 'metrics')).toHaveLength(exports),
      20_000,
    );
  }
  await vi.waitFor(() => expect(delivered(inbox)).toEqual([10, 10, 10]));
  child.stdin.end();
  expect(await child.done).toMatchObject({ code: 0, stdout: 'ready\npending 1\n', stderr: '' });
  expect(inbox.spans[10]).toMatchObject({ name: 'request', status: {} });
});

it("sees a signal in the last stretch of work beside the application's beforeExit listener, which runs once", async () => {
  const inbox = await httpReceiver();
  const listener = "process.on('beforeExit', () => console.log('once'));";
  expect(await run(inbox, `${listener} process.kill(process.pid, 'SIGTERM')`).done).toMatchObject({
    signal: 'SIGTERM',
  });
  expect(await succeeds(run(inbox, `${listener} process.emit('beforeExit'); job();`))).toBe('once\nonce\n');
});

it.each([
  ["process.on('exit', () => { for (let n = 0; n < 200; n++) job(); }); process.exit(0);", 210],
  ["process.prependListener('exit', () => process.exit(0));", 10],
])('delivers all that comes with %s', async (ending, count) => {
  const inbox = await httpReceiver();
  await succeeds(run(inbox, ending));
  expect([...delivered(inbox), inbox.requests.length]).toEqual([count, count, count, 3]);
});

it('does not hide the rejection of a promise that carries data, nor crash on an onError that rejects', async () => {
  const inbox = await httpReceiver();
  const unhandled =
    "const result = withSpan('run', () => Object.assign(Promise.reject(new Error('boom')), { child: 7 })); console.log(result.child);";
  expect(await run(inbox, unhandled).done).toMatchObject({ code: 1, stdout: '7\n' });
  await succeeds(run(inbox, 'jobs.inc(-1)', 'onError: async () => null.fail'));
});

describe('what the application has handled and outlived', () => {
  const CLOCK = `let skipped = 0;
    const { now } = Object.getPrototypeOf(performance);
    Object.getPrototypeOf(performance).now = function () { return now.call(this) + skipped; };
    const timers = require('node:timers');
    const real = timers.setTimeout;
    const pending = new Set();
    timers.setTimeout = function setTimeout(work, ms) { if (ms >= 30000) pending.add(work); return real(work, ms); };
    globalThis.skip = (ms) => { skipped += ms; for (const work of pending) work(); pending.clear(); };`;
  const signal = (name) =>
    `await new Promise((resolve) => { process.on('${name}', resolve); process.kill(process.pid, '${name}'); });`;
  const THROW = `await new Promise((resolve) => {
    process.on('uncaughtException', () => setTimeout(resolve, 20));
    setTimeout(() => { throw new Error('boom'); });
  });`;
  const SHUTDOWN = 'await telemetry.shutdown();';

  it.each([
    ['an exception a minute before an exit', `${THROW} skip(60000);`, ['exit']],
    ['an exception a minute before a shutdown', `${THROW} skip(60000); ${SHUTDOWN}`, []],
    ['a SIGHUP a minute before a shutdown', `${signal('SIGHUP')} skip(60000); ${SHUTDOWN}`, []],
    ['a SIGINT before a SIGHUP', signal('SIGINT') + signal('SIGHUP') + SHUTDOWN, ['SIGHUP']],
  ])('is not the cause of its end: %s', async (_title, events, causes) => {
    expect(await causesAfter(events)).toEqual(causes);
  });

  it('does not include a signal that has come again', async () => {
    const twice = `${signal('SIGINT')} skip(60000); ${signal('SIGINT')} ${SHUTDOWN}`;
    expect(await causesAfter(twice)).toEqual(['SIGINT']);
  });

  it('does not include SIGTERM, however long the draining takes', async () => {
    expect(await causesAfter(`${signal('SIGTERM')} skip(600000); ${SHUTDOWN}`)).toEqual(['SIGTERM']);
  });

  async function causesAfter(events) {
    const inbox = await httpReceiver();
    const source = `${IMPORTS}
      const telemetry = start({ shutdownTimeoutMs: 20000 });
      withSpan('open', () => new Promise(() => {}));
      ${WAIT} ${events} process.exit();`;
    await succeeds(
      program(source, {
        flags: ['-r', './clock.cjs'],
        files: { 'clock.cjs': CLOCK },
        env: { OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url },
      }),
    );
    return inbox.spans.map(({ attributes }) => attributes['tercet.cut_short']);
  }
});
