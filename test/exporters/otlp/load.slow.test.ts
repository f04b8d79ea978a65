import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { program, succeeds } from '../../support/child.js';
import { httpReceiver } from '../../support/otlp.js';
import { closedPort } from '../../support/servers.js';

const START = `
  import { setTimeout as sleep } from 'node:timers/promises';
  import { log, newCounter, start, withSpan } from 'tercet';
  const telemetry = start();
  const jobs = newCounter('jobs_total', 'help');
  const job = (n) => withSpan('job', { attributes: { n, route: '/orders/:id', user: 'user-' + n, ok: true, total: n / 7 } }, () => { log.info('done', { n }); jobs.inc(); });`;

const distinct = (records) => new Set(records.map(({ attributes }) => attributes.n)).size;

function expectAll(inbox, count) {
  expect([
    inbox.spans.length,
    distinct(inbox.spans),
    inbox.logs.length,
    distinct(inbox.logs),
    inbox.points('jobs_total')[0].asDouble,
  ]).toEqual(Array(5).fill(count));
}

it('delivers a burst of 100,000 that never yields and ends in process.exit, with default settings', async () => {
  const inbox = await httpReceiver();
  await succeeds(
    program(`${START} for (let n = 0; n < 100000; n++) job(n); process.exit();`, {
      env: { OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url },
    }),
  );
  expectAll(inbox, 100_000);
});

it('delivers 30,000 across an outage of 25 seconds, with default settings', {
  timeout: 120_000,
}, async () => {
  const port = await closedPort();
  const source = `${START}
    console.log('ready');
    for (let n = 0; n < 30000; n++) { job(n); if (n % 100 === 0) await sleep(80); }
    while (telemetry.stats().spans.pending + telemetry.stats().logs.pending > 0) await sleep(100);`;
  const child = program(source, { env: { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${port}` } });
  await child.says(/ready/);
  await sleep(25_000);
  const inbox = await httpReceiver({ port });
  await succeeds(child);
  expectAll(inbox, 30_000);
  expect(child.output.stderr.trim().split('\n').sort()).toEqual(
    ['logs', 'spans'].map((signal) =>
      expect.stringMatching(`^tercet: ${signal} for http://127.0.0.1:${port}.*nothing is listening`),
    ),
  );
});

it("keeps memory flat under ten times the queue's worth, with a dead collector", async () => {
  const source = `${START}
    const padding = 'x'.repeat(1000);
    const used = [];
    for (let round = 0; round < 11; round++) {
      for (let n = 0; n < 32768; n++) withSpan('job', { attributes: { padding } }, () => {});
      await sleep(200);
      gc();
      used.push(process.memoryUsage().rss / 2 ** 20);
    }
    console.log(JSON.stringify({ growth: used[10] - used[2], ...telemetry.stats().spans }));`;
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${await closedPort()}` };
  const { growth, pending, dropped } = JSON.parse(
    await succeeds(program(source, { env, flags: ['--expose-gc', '--max-semi-space-size=2'] })),
  );
  expect(pending + dropped).toBe(11 * 32_768);
  expect(pending).toBeLessThan(32_768);
  expect(growth).toBeLessThan(16);
});
