import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { ROOT, succeeds, tercet } from '../support/child.js';
import {
  at,
  attributes,
  lines,
  listening,
  log,
  logs,
  metrics,
  point,
  span,
  traceId,
  traces,
  view,
} from '../support/requests.js';

const STORED = join(ROOT, 'test/fixtures/format-1');
const parsed = (stdout) =>
  stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
const names = (stdout) => parsed(stdout).map(({ name, message }) => name ?? message);

describe('--json', () => {
  it('prints lines that the viewer draws as it drew their source', async () => {
    const paths = ['traces', 'logs', 'metrics'].map((stem) => join(STORED, `${stem}.jsonl`));
    const input = await succeeds(tercet(['view', '--json', ...paths]));
    expect(await succeeds(tercet(['view', '-'], { input }))).toBe(readFileSync(`${STORED}.txt`, 'utf8'));
  });

  it('prints the whole of each trace that has a failure of any kind, and no other', async () => {
    const content = lines(
      traces([
        span('fine', { trace: 1 }),
        span('caller', { trace: 2 }),
        span('failed', { trace: 2, id: 2, parent: 1, status: { code: 2 } }),
        span('threw', { trace: 3, events: [{ name: 'exception', timeUnixNano: at(1) }] }),
        span('logged', { trace: 4 }),
      ]),
      logs([log('no stock', { trace: 4, id: 1, severityNumber: 17 }), log('started')]),
    );
    const { stdout } = await view(content, '--json', '--errors');
    expect(names(stdout)).toEqual(['caller', 'failed', 'threw', 'logged', 'no stock']);
    expect(parsed(stdout)[1]).toMatchObject({
      type: 'span',
      trace_id: traceId(2),
      status: 'error',
      duration_ms: 100,
    });
  });

  it('prints a span once, although its trace grows later', async () => {
    const { send, says, output } = await listening('--json');
    await send(traces([span('child', { id: 2, parent: 1 })]));
    await says(/"child"/);
    await send(traces([span('root')]));
    await says(/"root".*\n/);
    expect(names(output.stdout)).toEqual(['child', 'root']);
  });

  it('gives a histogram no sum that it did not have', async () => {
    const content = lines(metrics([{ name: 'wait', histogram: { dataPoints: [point(1, { count: 4 })] } }]));
    expect(parsed((await view(content, '--json')).stdout)[0]).not.toHaveProperty('sum');
  });

  it.each([
    [[join(STORED, 'logs.log')], 1, 'does not apply to the text format'],
    [['-', '--html', 'page.html'], 2, 'choose one'],
  ])('refuses %j', async (args, code, text) => {
    expect(await tercet(['view', '--json', ...args]).done).toMatchObject({
      code,
      stderr: expect.stringContaining(text),
    });
  });
});

it('draws a span that was sent twice once, and two that share an id both', async () => {
  const client = span('call', { kind: 3 });
  const { stdout } = await view(lines(traces([client, client, span('serve', { kind: 2, from: 10 })])));
  expect(stdout.match(/call|serve/g)).toEqual(['call', 'serve']);
});

it("draws a stall's stack as lines", async () => {
  const stall = attributes({
    'stall.duration': 0.5,
    'code.stacktrace': 'at spin (a.js:1:1)\nat main (a.js:9:1)',
  });
  const { stdout } = await view(
    lines(logs([log('blocked', { eventName: 'tercet.stall', severityNumber: 13, attributes: stall })])),
  );
  expect(stdout).toMatch(/WARN tercet.stall blocked stall.duration=0.5\n {2}at spin .*\n {2}at main /);
});

it('keeps to a trace that it has begun to show, and says so, when it is spread too widely to hold', async () => {
  const others = Array.from({ length: 20_000 }, (_, index) => span('other', { trace: index + 2 }));
  const content = lines(traces([span('first', { status: { code: 2 } }), ...others, span('last', { id: 2 })]));
  const { stdout, stderr } = await view(content, '--json', '--errors');
  expect([names(stdout), stderr]).toEqual([['first', 'last'], expect.stringContaining('spread too widely')]);
});
