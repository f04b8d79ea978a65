import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import * as zlib from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { readRequest } from '../../src/viewer/read/otlp/request.js';
import { folder, tercet } from '../support/child.js';
import {
  attributes,
  counter,
  lines,
  log,
  logs,
  metrics,
  point,
  protobuf,
  span,
  traces,
  view,
} from '../support/requests.js';

const PAY = traces([span('pay')]);
const REQUESTS = [
  PAY,
  logs([log('paid', { trace: 1, id: 1 })]),
  // By the lengths of its name and description, this gauge could be a span.
  metrics([
    { name: 'sixteen.letters.', description: '8 bytes.', gauge: { dataPoints: [point(1, { asInt: '-7' })] } },
  ]),
  metrics([counter('orders', point(1, { asDouble: 3 }))]),
];
const DRAWN =
  /^trace 0+1 {2}shop .*\n {2}pay .*\n {4}· INFO paid\n\nmetrics of shop\n {2}sixteen.letters. {2}-7\n {2}orders {2}3\n\n$/;

function frame(bytes) {
  const length = Buffer.alloc(4);
  length.writeUInt32BE(bytes.length);
  return Buffer.concat([length, bytes]);
}

const FRAMES = REQUESTS.map((request) => frame(protobuf(request)));
const shown = (pattern) => ({ code: 0, stdout: expect.stringMatching(pattern), stderr: '' });

describe("the Collector's files", () => {
  it.each([
    ['protobuf', Buffer.concat(FRAMES)],
    ['protobuf in gzip', zlib.gzipSync(Buffer.concat(FRAMES))],
    ['JSON in gzip', zlib.gzipSync(lines(...REQUESTS))],
    ['joined gzip files', Buffer.concat(REQUESTS.map((request) => zlib.gzipSync(lines(request))))],
    ['gzip with padding', Buffer.concat([zlib.gzipSync(lines(...REQUESTS)), Buffer.alloc(10_000)])],
  ])('are read as %s, whatever the signal', async (_title, content) => {
    expect(await view(content)).toMatchObject(shown(DRAWN));
  });

  it.runIf(zlib.zstdCompressSync).each([
    ['protobuf', protobuf],
    ['JSON', JSON.stringify],
  ])('are read as %s in zstd', async (_title, encode) => {
    const frames = REQUESTS.map((request) => frame(zlib.zstdCompressSync(encode(request))));
    expect(await view(Buffer.concat(frames))).toMatchObject(shown(DRAWN));
  });

  it.skipIf(zlib.zstdCompressSync)('get one message in zstd, on a Node that lacks it', async () => {
    const empty = frame(Buffer.from('28b52ffd2000010000', 'hex'));
    expect((await view(Buffer.concat([empty, empty]))).stderr).toMatch(
      /^[^\n]+zstd, which takes Node 22.15[^\n]+\n$/,
    );
  });

  it('lose only the request that is damaged or cut short', async () => {
    const content = Buffer.concat([frame(Buffer.of(0x0a, 0xff)), ...FRAMES, FRAMES[0].subarray(0, 20)]);
    expect(await view(content)).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(DRAWN),
      stderr: expect.stringMatching(/^.*input, request 1: it is no OTLP.*\n.*input, request 6: cut short\n$/),
    });
  });

  it('are followed through a half-written request', async () => {
    const path = join(folder({ 'otlp.pb': Buffer.concat([FRAMES[0], FRAMES[3].subarray(0, 2)]) }), 'otlp.pb');
    const child = tercet(['view', '--follow', path]);
    await child.says(/pay/);
    appendFileSync(path, FRAMES[3].subarray(2));
    await child.says(/orders {2}3/);
    expect(child.output.stderr).toBe('');
  });
});

it('shows what comes before the end of a gzip file that is cut short', async () => {
  const { code, stdout, stderr } = await view(zlib.gzipSync(lines(...REQUESTS)).subarray(0, -6));
  expect([code, stdout, stderr]).toEqual([
    1,
    expect.stringMatching(DRAWN),
    expect.stringContaining('cut short'),
  ]);
});

const [{ resource, scopeSpans }] = PAY.resourceSpans;
const OLD = [{ resource, instrumentationLibrarySpans: scopeSpans }];

it.each([
  ["Jaeger's /api/v3", lines({ result: PAY })],
  ["Tempo's /api/traces", lines({ batches: PAY.resourceSpans })],
  ["Tempo's /api/v2/traces", JSON.stringify({ trace: PAY, metrics: {} }, null, 2)],
  ['an older Tempo', lines({ batches: OLD })],
  ['OTLP before 0.15', lines({ resourceSpans: OLD })],
  ['the body of one request', protobuf(PAY)],
])('reads the spans of %s', async (_title, content) => {
  expect(await view(content)).toMatchObject(shown(/^trace 0+1 {2}shop {2}100 ms .*\n {2}pay /));
});

it.each([
  [{ trace: PAY, status: 'PARTIAL', message: 'too big' }, 'only a part of the trace: too big'],
  [{ resourceSpans: [{ scope_spans: scopeSpans }] }, '"scope_spans" is left out'],
  [traces([span('pay', { to: -1 })]), 'ends before it starts'],
  [traces([span('pay', { startTimeUnixNano: undefined })]), 'lacks a time'],
  [
    { type: 'span', time: '2026-01-05T09:30:00Z', trace_id: 'a'.repeat(32), span_id: 'b'.repeat(16) },
    'it has no duration',
  ],
  [traces([span('pay', { status: { code: 'FAILED' } })]), '"FAILED" is none of unset, ok, error'],
  [metrics([{ name: 'old', intSum: {} }]), 'of no type that OTLP has'],
  [metrics([counter('orders', point(1, {}))]), 'dataPoints[0] of orders is left out: it has no value'],
  [metrics([counter('orders', point(1, { asDouble: '' }))]), 'a number was expected'],
  [
    metrics([
      {
        name: 'wait',
        histogram: { dataPoints: [point(1, { count: 3, explicitBounds: [1], bucketCounts: [1, 1, 1] })] },
      },
    ]),
    '3 buckets for 1 bounds',
  ],
])('names what it cannot show rightly (%#)', async (document, problem) => {
  expect(await view(lines(document))).toMatchObject({ code: 1, stderr: expect.stringContaining(problem) });
});

it.each([
  [
    "Jaeger's own JSON",
    JSON.stringify({ data: [{ traceID: 'a', spans: [{ operationName: 'pay' }] }] }, null, 2),
  ],
  ["Zipkin's JSON", lines(Array(3).fill({ traceId: 'a', id: 'b', timestamp: 1, localEndpoint: {} }))],
  ["a logger's JSON lines", lines(...Array(500).fill({ level: 30, time: 1, msg: 'hello' }))],
  ["Prometheus's text format", '# HELP up Whether it is\n# TYPE up gauge\nup 1\n'],
  ['snake_case', lines({ resource_spans: [] })],
  ['CSV', 'name,duration\npay,3\nship,4\n'],
  ['a web page', '<!DOCTYPE html>\n<title>Sign in</title>\n'],
  ['plain text', Buffer.from('\ufeffone line\nand another\n', 'utf16le')],
  ['plain text', zlib.gzipSync('one line\nand another\n')],
  ['UTF-32', Buffer.from('7b0000007d000000', 'hex')],
  ['a zip archive', Buffer.from('504b03040a000000', 'hex')],
  ['protobuf, but it is no OTLP', Buffer.from('0a0208011001', 'hex')],
  ['binary data', Buffer.from('7f454c4602010100ff0a0a01', 'hex')],
])('says once that a file seems to be %s', async (name, content) => {
  const { code, stdout, stderr } = await view(content);
  expect([code, stdout, stderr.split('\n')]).toEqual([
    1,
    '',
    [expect.stringMatching(`input: .*seems to be .*${name}`), ''],
  ]);
});

it('keeps a span whose status is a bare name, or whose attribute is of an unknown type', async () => {
  const odd = { status: { code: 'Error' }, attributes: [{ key: 'a', value: { string_value: 'b' } }] };
  expect(await view(lines(traces([span('pay', odd)])))).toMatchObject(
    shown(/pay .*ERROR.*unknown type string_value/),
  );
});

it("reads telemetry that follows an application's own output, and names the lines before it", async () => {
  const { stdout, stderr } = await view(`${'x'.repeat(3000)}\nstarting\n${lines(...REQUESTS)}`);
  expect([stdout, stderr.match(/line \d/g)]).toEqual([expect.stringMatching(DRAWN), ['line 1', 'line 2']]);
});

it('names the files of a directory that it passes over', async () => {
  const cwd = folder({
    'a.jsonl.gz': zlib.gzipSync(lines(PAY)),
    'b.pb': Buffer.concat(FRAMES.slice(1)),
    dump: '',
  });
  expect(await tercet(['view', '.'], { cwd }).done).toMatchObject({
    ...shown(DRAWN),
    stderr: 'tercet: .: passed over dump; name a file to read it\n',
  });
});

it('reads the same from protobuf as from JSON', () => {
  const values = fc.dictionary(
    fc.string(),
    fc.oneof(fc.string({ unit: 'grapheme' }), fc.integer(), fc.boolean()),
  );
  const long = fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }).map(String);
  fc.assert(
    fc.property(
      values,
      long,
      fc.array(fc.nat()),
      fc.integer({ min: -9, max: 9 }),
      (given, intValue, bucketCounts, scale) => {
        const list = [
          ...attributes(given),
          { key: 'long', value: { arrayValue: { values: [{ intValue }] } } },
        ];
        const buckets = point(1, { attributes: list, scale, negative: { offset: scale, bucketCounts } });
        for (const [signal, request] of [
          [
            'spans',
            traces([span('pay', { attributes: list })], { scope: { name: 'lib', attributes: list } }),
          ],
          ['logs', logs([log('paid', { attributes: list })])],
          ['metrics', metrics([{ name: 'wait', exponentialHistogram: { dataPoints: [buckets] } }])],
        ]) {
          const records = readRequest(signal, 'application/x-protobuf', protobuf(request));
          expect(records[signal]).toHaveLength(1);
          expect(records).toEqual(readRequest(signal, 'application/json', Buffer.from(lines(request))));
        }
      },
    ),
  );
});
