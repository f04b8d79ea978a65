import { appendFileSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { folder, ROOT, succeeds, tercet } from '../support/child.js';

// Written by the first release of the file exporter. They must open, unchanged, in every later one.
const STORED = join(ROOT, 'test/fixtures/format-1');
const stored = (extension) => ['traces', 'logs', 'metrics'].map((stem) => join(STORED, stem + extension));
const DRAWN = readFileSync(`${STORED}.txt`, 'utf8');
const LINES = stored('.jsonl').flatMap((path) => readFileSync(path, 'utf8').trim().split('\n'));
const TEXT = `${LINES.join('\n')}\n`;

const view = (content, ...flags) => tercet(['view', 'input', ...flags], { cwd: folder({ input: content }) });
const pretty = (line) => JSON.stringify(JSON.parse(line), null, 2);

describe('stored files', () => {
  it.each(['.jsonl', '.ndjson'])('%s are drawn whole', async (extension) => {
    expect(await succeeds(tercet(['view', ...stored(extension)]))).toBe(DRAWN);
  });

  it('.log are shown as they are', async () => {
    expect(await succeeds(tercet(['view', stored('.log')[0]]))).toBe(readFileSync(stored('.log')[0], 'utf8'));
  });
});

it.each([
  ['a byte-order mark and CRLF', `\ufeff${TEXT.replaceAll('\n', '\r\n')}`],
  ['UTF-16', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
  ['big-endian UTF-16', Buffer.from(`\ufeff${TEXT}`, 'utf16le').swap16()],
  ['UTF-16 with no mark', Buffer.from(TEXT, 'utf16le')],
  ['blank lines and no last newline', `\n${LINES.join('\n \n')}`],
  [
    'upper-case ids',
    TEXT.replaceAll('0'.repeat(15), 'abcdefabcdefabc').replace(/(?<=Id":")\w+/g, (id) => id.toUpperCase()),
  ],
  [
    '64-bit numbers as numbers',
    TEXT.replace(/"(\d+)"(?=[,\]}])/g, (whole, digits) => (/^0\d/.test(digits) ? whole : digits)),
  ],
  [
    'enums by name',
    TEXT.replaceAll('"code":2', '"code":"STATUS_CODE_ERROR"').replaceAll(
      '"severityNumber":9',
      '"severityNumber":"SEVERITY_NUMBER_INFO"',
    ),
  ],
  ['pretty-printed documents', LINES.map(pretty).join('\n')],
  ['a pretty-printed array', pretty(`[${LINES}]`)],
])('reads %s', async (_title, content) => {
  expect((await succeeds(view(content))).replaceAll('abcdefabcdefabc', '0'.repeat(15))).toBe(DRAWN);
});

it('names a line in another encoding, but not one that rightly holds a replacement character', async () => {
  const named = (name) => `${LINES[0].replace('"shop"', JSON.stringify(name))}\n`;
  const { code, stdout, stderr } = await view(Buffer.from(named('shop') + named('café'), 'latin1')).done;
  expect([code, stdout]).toEqual([1, expect.stringContaining('caf\ufffd')]);
  expect(stderr).toMatch(/^tercet: input, line 2: has bytes that are not UTF-8[^\n]+\n$/);
  expect(await succeeds(view(named('caf\ufffd')))).toContain('caf\ufffd');
});

it('names each bad line by its number, and still shows the rest', async () => {
  const bad = [
    LINES[0].slice(0, 90),
    '{"hello":1}',
    LINES[0].replace(/"traceId":"\w+"/, '"traceId":"xyz"'),
    pretty(LINES[0]).slice(0, 30),
  ];
  const { code, stdout, stderr } = await view([...bad, ...LINES, '{"resourceSpans":7}'].join('\n')).done;
  expect([code, stdout]).toEqual([1, DRAWN]);
  expect(stderr.trim().split('\n')).toEqual(
    [
      '1: not valid JSON',
      '2: not OTLP',
      '3: spans\\[0] is left out: an id must be 32 hex',
      '[4-7]: not valid JSON',
      '\\d+: not OTLP',
    ].map((text) => expect.stringMatching(`^tercet: input, line ${text}`)),
  );
});

it.each([
  [['--errors'], ['2']],
  [['--slower-than', '0.5s'], ['2']],
  [['--slower-than=30'], ['1', '2']],
  [['--trace', `${'0'.repeat(31)}1`], ['1']],
  [
    ['--service', 'shop'],
    ['1', '2'],
  ],
  [['--service', 'other'], []],
])('filters by %j', async (flags, traces) => {
  const stdout = await succeeds(view(TEXT, ...flags));
  expect(Array.from(stdout.matchAll(/^trace 0+(\d)/gm), ([, id]) => id)).toEqual(traces);
  expect(stdout.includes('metrics of')).toBe(flags[1] === 'shop');
});

it('adds up deltas, and shows only the latest of a running total', async () => {
  const line = LINES.find((text) => text.includes('shop_orders_total'));
  expect(await succeeds(view([line, line].join('\n')))).toMatch(/outcome=paid +1\n/);
  expect(
    await succeeds(view([line, line].join('\n').replaceAll('Temporality":2', 'Temporality":1'))),
  ).toMatch(/outcome=paid +2\n/);
});

const traceLine = (number) =>
  LINES[1].replace(/"traceId":"\w+"/, `"traceId":"${number.toString(16).padStart(32, '0')}"`);

it('draws spans whose parents form a ring, from stdin', async () => {
  const span = (id, parent) => ({
    traceId: 'a'.repeat(32),
    spanId: id.repeat(16),
    parentSpanId: parent.repeat(16),
    name: id,
  });
  const input = JSON.stringify({
    resourceSpans: [{ scopeSpans: [{ spans: [span('1', '2'), span('2', '1')] }] }],
  });
  expect(await succeeds(tercet(['view', '-'], { input }))).toMatch(/\n {2}1 .*\n {4}2 /);
});

it('follows a directory through half-written lines, a rotation and a new file', async () => {
  const directory = folder({ 'traces.jsonl': `${traceLine(1)}\n${traceLine(2).slice(0, 50)}` });
  const path = join(directory, 'traces.jsonl');
  const child = tercet(['view', '--follow', directory]);
  await child.says(/trace 0+1 /);
  appendFileSync(path, `${traceLine(2).slice(50)}\n`);
  renameSync(path, join(directory, 'traces-20260101T000000000Z-0000000000000000.jsonl'));
  writeFileSync(path, `${traceLine(3)}\n`);
  writeFileSync(join(directory, 'logs.jsonl'), `${LINES.find((line) => line.includes('listening'))}\n`);
  await Promise.all([child.says(/trace 0+3 /), child.says(/listening/)]);
  child.kill('SIGINT');
  const { code, stdout, stderr } = await child.done;
  expect([code, stderr, stdout.match(/^trace /gm).length]).toEqual([0, '', 3]);
});

it.each([
  [['--version'], 0, manifest.version],
  [['view', '--help'], 0, 'tercet doctor'],
  [[], 0, 'Usage:'],
  [['vue'], 2, 'unknown command "vue"'],
  [['view'], 2, 'view needs a file'],
  [['view', '--nope'], 2, '--nope'],
  [['view', 'x', '--slower-than', 'soon'], 2, 'such as 250ms'],
  [['view', 'a.jsonl', '--html', 'b.jsonl'], 2, 'would overwrite'],
  [['view', 'missing'], 1, 'cannot read missing: there is no such file'],
])('answers %j', async (args, status, text) => {
  const { code, stdout, stderr } = await tercet(args, { cwd: folder() }).done;
  expect([code, status === 0 ? stdout : stderr]).toEqual([status, expect.stringContaining(text)]);
});

it.each([
  ['a torn document', `${pretty(LINES[0]).slice(0, 150)}\n${LINES.map(pretty).join('\n')}`, 1],
  ['a stray bracket', `[\n${TEXT}`, 1],
  ['documents that are broken into lines anyhow', TEXT.replaceAll('"spans":[', '"spans":[\n'), 0],
])('shows what follows %s', async (_title, content, problems) => {
  const { stdout, stderr } = await view(content).done;
  expect([stdout, stderr.split('\n').length - 1]).toEqual([DRAWN, problems]);
});
