import {
  appendFileSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
} from 'node:fs';
import { join } from 'node:path';
import { getMeter, log, newCounter, newCounterVec, withSpan } from 'tercet';
import { fileExporter } from 'tercet/exporters';
import { expect, it } from 'vitest';
import { folder, launch, program, project, succeeds } from '../support/child.js';
import { decodeJson, recordsOf } from '../support/otlp.js';
import { startQuietly } from '../support/sdk.js';

const linesOf = (path) => readFileSync(path, 'utf8').split('\n').slice(0, -1);
const bodyOf = (line) => recordsOf(decodeJson('logs', line))[0].body.stringValue;
const allBodies = (directory) =>
  readdirSync(directory)
    .sort()
    .flatMap((name) => linesOf(join(directory, name)).map(bodyOf));

async function write(options, work) {
  const telemetry = startQuietly({ exporters: [fileExporter(options)] });
  await work(telemetry);
  await telemetry.shutdown();
  return telemetry;
}

const everything = () =>
  withSpan('work', () => [log.info('two\nlines', { a: 'b c' }), newCounter('jobs_total', 'help').inc()]);

it('makes its directory and one private file for each signal', async () => {
  const directory = join(folder(), 'a/b');
  await write({ directory }, everything);
  expect(readdirSync(directory).map((name) => [name, statSync(join(directory, name)).mode & 0o777])).toEqual([
    ['logs.jsonl', 0o600],
    ['metrics.jsonl', 0o600],
    ['traces.jsonl', 0o600],
  ]);
  expect(statSync(directory).mode & 0o777).toBe(0o700);
});

it('writes flat JSON and text, a record a line', async () => {
  const directory = folder();
  for (const format of ['json', 'text']) await write({ directory, format }, everything);
  expect(linesOf(join(directory, 'metrics.ndjson')).map((line) => JSON.parse(line))).toMatchObject([
    { type: 'metric', name: 'jobs_total', kind: 'counter', value: 1 },
  ]);
  expect(linesOf(join(directory, 'logs.log'))).toEqual([
    expect.stringMatching(/^\S+Z INFO two\\nlines service=test trace_id=\w{32} span_id=\w{16} a="b c"$/),
  ]);
  expect(linesOf(join(directory, 'traces.log'))).toEqual([
    expect.stringMatching(/Z SPAN work \(.*\) service=test/),
  ]);
});

it('rotates by size, keeps the newest files, and deletes none but its own', async () => {
  const directory = folder({ 'logs-backup.jsonl': '' });
  await write({ directory, signals: ['logs'], maxFileBytes: 10_000, maxFiles: 3 }, () => {
    for (let count = 0; count < 200; count++) log.info(String(count));
  });
  rmSync(join(directory, 'logs-backup.jsonl'));
  expect(readdirSync(directory).map((name) => statSync(join(directory, name)).size <= 10_000)).toEqual([
    true,
    true,
    true,
  ]);
  const kept = allBodies(directory);
  expect(kept).toEqual(Array.from(kept, (_, at) => String(200 - kept.length + at)));
});

it('splits the points of a metric over as many lines as keep a file within its size', async () => {
  const directory = folder();
  const { stats } = await write({ directory, maxFileBytes: 8192, maxFiles: 100 }, () => {
    const vec = newCounterVec('wide_total', 'help', ['text']);
    for (let series = 0; series < 50; series++) vec.labels(`${series}`.padEnd(1000, 'x')).inc();
  });
  const paths = readdirSync(directory).map((name) => join(directory, name));
  expect(Math.max(...paths.map((path) => statSync(path).size))).toBeLessThanOrEqual(8192);
  const labels = paths
    .flatMap(linesOf)
    .join()
    .match(/"\d+x+"/g);
  expect([new Set(labels).size, stats().exporters[0].metrics.dropped]).toEqual([50, 0]);
});

it.each(['otlp', 'json', 'text'])(
  'drops and counts a metric point that is too large for a line of %s',
  async (format) => {
    const directory = folder();
    const { stats, errors } = await write({ directory, format }, () => {
      const attributes = Object.fromEntries(
        Array.from({ length: 128 }, (_, at) => [`${at}`, '\0'.repeat(1000)]),
      );
      getMeter('large')
        .createCounter('x'.repeat(3.2 * 2 ** 20))
        .add(1, attributes);
    });
    expect(stats().exporters[0].metrics.reasons).toEqual({ too_large: 1 });
    expect(errors.at(-1)).toMatch(/^x{200}: a metric point is too large/);
  },
);

it('appends after a restart without joining a torn line, and outlives its directory', async () => {
  const directory = join(folder(), 'logs');
  await write({ directory, signals: ['logs'] }, () => {
    rmSync(directory, { recursive: true });
    log.info('before');
  });
  appendFileSync(join(directory, 'logs.jsonl'), '{"resourceLogs":[{"res');
  await write({ directory, signals: ['logs'] }, () => log.info('after'));
  const [first, torn, last] = linesOf(join(directory, 'logs.jsonl'));
  expect([bodyOf(first), torn, bodyOf(last)]).toEqual(['before', '{"resourceLogs":[{"res', 'after']);
});

const writer = (directory, options = '') => `
  import { log, start } from 'tercet';
  import { fileExporter } from 'tercet/exporters';
  const { flush, stats } = start({ exporters: [fileExporter({ directory: ${JSON.stringify(directory)}, signals: ['logs'], ${options} })] });
  for (let count = 0; count < 3000; count++) log.info(process.pid + ':' + count);`;

it('loses and mixes nothing with four processes that rotate the same file', async () => {
  const directory = folder();
  await Promise.all(
    [1, 2, 3, 4].map(() =>
      succeeds(program(`${writer(directory, 'maxFileBytes: 200000, maxFiles: 1000')} process.exit()`)),
    ),
  );
  const bodies = allBodies(directory);
  expect([bodies.length, new Set(bodies).size]).toEqual([12_000, 12_000]);
});

it.runIf(existsSync('/dev/full'))('counts what a full disk does not take', async () => {
  const directory = folder();
  symlinkSync('/dev/full', join(directory, 'logs.jsonl'));
  const { stats, errors } = await write({ directory }, everything);
  expect(stats().exporters[0]).toMatchObject({
    logs: { exported: 0, reasons: { ENOSPC: 1 } },
    spans: { exported: 1 },
  });
  expect(errors).toEqual([expect.stringContaining('free some space')]);
});

it('counts exactly the lines that fit when the space ends in the middle of a write', async () => {
  const directory = folder();
  const cwd = project({
    'app.mjs': `${writer(directory)} await flush(); console.log(JSON.stringify(stats().logs));`,
  });
  const counts = JSON.parse(
    await succeeds(launch('sh', ['-c', 'ulimit -f 200 && exec "$0" app.mjs', process.execPath], { cwd })),
  );
  const { length } = allBodies(directory);
  expect(counts).toEqual({ exported: length, pending: 0, dropped: 3000 - length });
  expect(length).toBeGreaterThan(50);
  expect(length).toBeLessThan(3000);
});

it('refuses a directory that cannot be', () => {
  const directory = join(folder({ file: '' }), 'file/logs');
  expect(() => startQuietly({ exporters: [fileExporter({ directory })] })).toThrow(
    /cannot write to .*ENOTDIR/,
  );
  expect(() => fileExporter({})).toThrow('directory must be a non-empty string');
});
