import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { folder, node, ROOT, succeeds, tercet } from '../support/child.js';
import { attributes, lines, span, traces } from '../support/requests.js';

const LINE = readFileSync(join(ROOT, 'test/fixtures/format-1/traces.jsonl'), 'utf8').split('\n')[1];

it('streams a file larger than its heap, and ends quietly when the reader leaves', async () => {
  const padded = (number) =>
    `${LINE.replace(/(?<="traceId":")\w+/, (number + 1).toString(16).padStart(32, '0'))}${' '.repeat(1000)}\n`;
  const cwd = folder({ input: Array.from({ length: 100_000 }, (_, number) => padded(number)).join('') });
  const stdout = await succeeds(
    node(['--max-old-space-size=96', join(ROOT, 'dist/cli.js'), 'view', 'input'], { cwd }),
  );
  expect(stdout.match(/^trace /gm)).toHaveLength(100_000);
  const child = tercet(['view', 'input'], { cwd });
  child.stdout.once('data', () => child.stdout.destroy());
  expect(await child.done).toMatchObject({ code: 0, stderr: '' });
});

it('listens to more than its heap holds, and says on the page what had to go', async () => {
  const child = node([
    '--max-old-space-size=384',
    join(ROOT, 'dist/cli.js'),
    'view',
    '--listen',
    '--port',
    '0',
  ]);
  const [url] = await child.says(/http:\/\/[\d.:]+/);
  const headers = { 'content-type': 'application/json' };
  for (let trace = 1; trace <= 150; trace++) {
    const body = lines(
      traces([span('upload', { trace, attributes: attributes({ file: 'x'.repeat(4e6) }) })]),
    );
    expect((await fetch(`${url}/v1/traces`, { method: 'POST', headers, body })).status).toBe(200);
  }
  await expect
    .poll(async () => (await fetch(url)).text(), { timeout: 30_000 })
    .toMatch(/33 traces.*no room for 117 older traces/);
});
