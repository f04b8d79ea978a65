import { Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { log, newCounterVec, newHistogram, withSpan } from 'tercet';
import { consoleExporter } from 'tercet/exporters';
import { expect, it, onTestFinished, vi } from 'vitest';
import { setSequentialIds } from '../../src/core/context/ids.js';
import { setFakeClock } from '../../src/core/platform/clock.js';
import { program, succeeds } from '../support/child.js';
import { startQuietly } from '../support/sdk.js';

/** What the console exporter prints for `work`, which is given a way to pass time. */
async function printed(work, { isTTY = false, ...options } = {}) {
  let time = Date.UTC(2026, 0, 1);
  let text = '';
  const stream = { isTTY, write: (more) => (text += more) };
  const { shutdown } = startQuietly({
    serviceName: 'shop',
    exporters: [consoleExporter({ stream, ...options })],
  });
  setFakeClock(() => time);
  setSequentialIds(true);
  onTestFinished(() => [setFakeClock(undefined), setSequentialIds(false)]);
  work((milliseconds) => (time += milliseconds));
  await shutdown();
  return text;
}

it('draws a trace as a waterfall with its logs and errors, and the metrics as a table', async () => {
  const text = await printed((pass) => {
    log.info('starting', { port: 80 });
    withSpan('checkout', { attributes: { 'order.id': 'A 17' } }, () => {
      withSpan('reserve', () => log.warn('low stock', { left: pass(10) && 2 }));
      expect(() =>
        withSpan('charge', () => {
          pass(30);
          throw Object.assign(new Error('declined'), { stack: 'Error: declined\n    at charge' });
        }),
      ).toThrow();
    });
    newCounterVec('orders_total', 'help', ['outcome']).labels('failed').inc();
    newHistogram('checkout_seconds', 'help').observe(0.04);
  });
  expect(text).toBe(`2026-01-01T00:00:00.000Z INFO starting port=80
trace 00000000000000000000000000000001  shop  40.0 ms  2026-01-01T00:00:00.000Z
  checkout   ████████████████████   40.0 ms  order.id="A 17"
    reserve  █████                  10.0 ms
      · WARN low stock left=2
    charge        ███████████████   30.0 ms  ✗ ERROR declined
      · exception
        Error: declined
            at charge

metrics
  orders_total
    outcome=failed  1
  checkout_seconds (s)  count=1 mean=0.04 max=0.04

`);
});

it.each([
  [true, undefined, true],
  [true, '1', false],
  [false, undefined, false],
])('with isTTY=%s and NO_COLOR=%s has colour: %s', async (isTTY, NO_COLOR, coloured) => {
  vi.stubEnv('NO_COLOR', NO_COLOR);
  vi.stubEnv('TERM', 'xterm');
  expect((await printed(() => log.error('x'), { isTTY })).includes('\x1b[')).toBe(coloured);
});

it.each(['pretty', 'json', 'otlp'])(
  "lets no control character of the user's reach the terminal, as %s",
  async (format) => {
    const evil = 'a\x1b[2J\r\x07\x9b\u202e\nforged';
    const text = await printed(
      () => {
        withSpan(
          evil,
          { attributes: { [evil]: [evil] } },
          (span) =>
            span.addEvent(evil).setStatus({ code: 2, message: evil }) && log.info(evil, { [evil]: evil }),
        );
        newCounterVec('evil_total', evil, ['label'], { unit: evil }).labels(evil).inc();
      },
      { format },
    );
    expect(text.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u);
    expect(text).not.toMatch(/^forged/m);
    expect(text).toContain('a\\u001b[2J');
  },
);

it('cuts a quoted value before it escapes it, so that no escape is split', async () => {
  const text = await printed(() => log.info('quoted', { value: `a${'"'.repeat(200)}` }));
  expect(text).toContain(`value="a${'\\"'.repeat(119)}…"`);
});

it('prints one flat object a line in its JSON mode', async () => {
  const text = await printed(
    (pass) => withSpan('work', () => log.info('hello', { big: 2n ** 60n, at: pass(1.5) && true })),
    { format: 'json', signals: ['spans', 'logs'] },
  );
  const ids = { trace_id: '1'.padStart(32, '0'), span_id: '1'.padStart(16, '0'), service: 'shop' };
  expect(
    text
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line)),
  ).toMatchObject([
    {
      type: 'log',
      ...ids,
      time: '2026-01-01T00:00:00.001500Z',
      level: 'INFO',
      message: 'hello',
      attributes: { big: '1152921504606846976' },
    },
    { type: 'span', ...ids, name: 'work', duration_ms: 1.5, status: 'unset' },
  ]);
});

it('prints what it has of a trace whose root never ends', async () => {
  expect(await printed(() => withSpan('open', () => new Promise(() => withSpan('child', () => {}))))).toMatch(
    /^trace .*\n {2}child/m,
  );
});

const CHATTY =
  "import { log, start } from 'tercet'; start({ shutdownTimeoutMs: 20000 }); for (let n = 0; n < 20000; n++) log.info('line', { n });";

it.each([
  [
    'a promise',
    (outcome) => ({ write: (text) => sleep(5).then(() => outcome(text) && Promise.reject(outcome(text))) }),
  ],
  [
    'a Writable',
    (outcome) =>
      new Writable({ write: (text, _encoding, done) => setTimeout(done, 5, outcome(text)) }).on(
        'error',
        () => {},
      ),
  ],
])('counts a write that %s fails later as dropped', async (_title, streamOf) => {
  const stream = streamOf((text) => (text.includes('bad') ? new Error('no room') : undefined));
  const { stats, errors } = startQuietly({ exporters: [consoleExporter({ stream, signals: ['logs'] })] });
  for (const body of ['good', 'bad']) log.info(body);
  await vi.waitFor(() => expect(errors).toHaveLength(1));
  expect(stats().exporters[0].logs).toEqual({
    exported: 1,
    pending: 0,
    dropped: 1,
    reasons: { exporter_error: 1 },
  });
  expect(errors).toEqual(['console output is dropped: no room']);
});

it('loses nothing to a full pipe at process.exit', async () => {
  expect((await succeeds(program(`${CHATTY} process.exit()`))).match(/INFO line/g)).toHaveLength(20_000);
});

it('does not take the application down with a closed pipe', async () => {
  const child = program(`${CHATTY} console.error('survived')`);
  child.stdout.destroy();
  expect(await child.done).toMatchObject({ code: 0, stderr: expect.stringMatching(/EPIPE.*survived/s) });
});

it("tears no line of the application's, nor of its own, while a pipe is full", async () => {
  const child = program(`
    import { log, start } from 'tercet';
    import { consoleExporter } from 'tercet/exporters';
    start({ shutdownTimeoutMs: 20000, exporters: [consoleExporter({ format: 'json', signals: ['logs'] })] });
    for (let n = 0; n < 600; n++) {
      console.log(JSON.stringify({ own: 'x'.repeat(n * 30) }));
      log.info('y'.repeat(2000));
      if (n % 10 === 0) await new Promise((resolve) => setTimeout(resolve, 2));
    }`);
  child.stdout.on('data', () => child.stdout.pause() && setTimeout(() => child.stdout.resume(), 5));
  expect(
    (await succeeds(child))
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line)),
  ).toHaveLength(1200);
});
