import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { folder, node, project, succeeds } from '../support/child.js';
import { decodeProtobuf, httpReceiver, recordsOf } from '../support/otlp.js';

// It prints each number after its record has ended, so the parent's clock says when that was at the latest.
const APP = `
  import { writeSync } from 'node:fs';
  import { start, startSpan } from 'tercet';
  import { otlpExporter } from 'tercet/exporters';
  const [, , life, hangsAfter] = process.argv;
  start({ shutdownTimeoutMs: 60000, onError() {}, exporters: [otlpExporter({ signals: ['spans'], delayMs: 30 })] });
  for (let n = 0; life && n < hangsAfter; n++) {
    for (let part = 0; part < 20; part++) startSpan(life + ' ' + n + ' ' + part).end();
    writeSync(1, n + '\\n');
    await new Promise((resolve) => setTimeout(resolve, 3));
  }
  while (life) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);`;

it('loses nothing that ended 100 ms before any of 50 kills, and repeats only what was in flight', {
  timeout: 400_000,
}, async () => {
  const faults = fc.sample(fc.constantFrom('fine', 'fine', 'fine', 'slow', 'reset', 503, 413), 10_000);
  /** For each span, the lives whose requests had it accepted, and whether the answer can have been read. */
  const accepted = new Map();
  let life = { killedAt: Infinity };
  const inbox = await httpReceiver({
    async intercept({ body }, response) {
      const names = recordsOf(decodeProtobuf('traces', body)).map(({ name }) => name);
      const fault = faults.pop() ?? 'fine';
      if (fault === 'reset') return response.socket.resetAndDestroy();
      if (fault === 503 || (fault === 413 && names.length > 20)) return response.writeHead(fault).end();
      const delivery = { life, answeredAt: Infinity };
      for (const name of names) accepted.set(name, [...(accepted.get(name) ?? []), delivery]);
      if (fault === 'slow') await sleep(60);
      delivery.answeredAt = performance.now();
      return response.end();
    },
  });
  const options = {
    cwd: project({ 'app.mjs': APP }),
    env: { TERCET_SPOOL_DIR: folder(), OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url },
  };
  const owed = [];
  for (const [number, [livesMs, hangsAfter]] of fc
    .sample(fc.tuple(fc.noBias(fc.nat(600)), fc.noBias(fc.integer({ min: 1, max: 200 }))), 50)
    .entries()) {
    const child = node(['app.mjs', `life${number}`, hangsAfter], options);
    life = { killedAt: Infinity };
    await child.says(/^0$/m);
    await sleep(livesMs);
    const ended = child.output.stdout.trim().split('\n');
    await sleep(100);
    child.kill('SIGKILL');
    life.killedAt = performance.now();
    await child.done;
    owed.push(...ended.flatMap((n) => Array.from({ length: 20 }, (_, part) => `life${number} ${n} ${part}`)));
  }
  await succeeds(node(['app.mjs'], options));

  expect(owed.length).toBeGreaterThan(10_000);
  expect(owed.filter((name) => !accepted.has(name))).toEqual([]);
  const wasInFlight = ({ life: { killedAt }, answeredAt }) => answeredAt > killedAt - 100;
  expect(
    [...accepted]
      .filter(([, deliveries]) => !deliveries.slice(0, -1).every(wasInFlight))
      .map(([name]) => name),
  ).toEqual([]);
});
