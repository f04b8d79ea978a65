// Our two encoders against the decoder generated from the official schema.
import fc from 'fast-check';
import { withSpan } from 'tercet';
import { otlpExporter } from 'tercet/exporters';
import { describe, expect, it } from 'vitest';
import { jsonEncoding } from '../../../exporters/otlp/json/encoding.js';
import { protobufEncoding } from '../../../exporters/otlp/protobuf/encoding.js';
import { PageWriter } from '../../../exporters/otlp/queue/page-writer.js';
import { REQUEST_FORMATS } from '../../../exporters/otlp/requests/index.js';
import { PageReader } from '../../../exporters/otlp/sender/page-reader.js';
import { SpanIdentity } from '../../../src/core/context/identity.js';
import { UNLIMITED } from '../../../src/core/records/attributes.js';
import { CompactLog, CompactSpan } from '../../../src/core/records/compact.js';
import {
  decodeJson,
  decodeProtobuf,
  httpReceiver,
  plainAttributes,
  plainValue,
  pointsOf,
  recordsOf,
} from '../../support/otlp.js';
import { startQuietly } from '../../support/sdk.js';

// Lengths at which a varint, or one of the writer's fast ways, changes.
const edgeLength = fc
  .constantFrom(0, 20, 48, 64, 100, 124, 127, 4095, 16_380)
  .chain((edge) => fc.integer({ min: edge, max: edge + 5 }));
const text = fc.oneof(
  fc.constantFrom('a', 'http.route', '200', 'é'),
  fc.string({ unit: 'binary' }),
  fc.array(fc.nat(0xffff)).map((units) => String.fromCharCode(...units)),
  fc
    .tuple(fc.constantFrom('x', '\x7f', 'é', '€', '😀'), edgeLength)
    .map(([unit, length]) => unit.repeat(length)),
);
const key = text.map((name) => name.toWellFormed()).filter((name) => name !== '');
const scalar = fc.oneof(
  text,
  fc.boolean(),
  fc.constant(null),
  fc.nat(300),
  fc.integer(),
  fc.maxSafeInteger(),
  fc.double(),
  fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  fc.uint8Array(),
);
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    scalar,
    scalar,
    fc.array(tie('value'), { maxLength: 4 }),
    fc.dictionary(key, tie('value'), { maxKeys: 4 }),
  ),
}));
const attributes = fc.dictionary(key, value, { maxKeys: 6 });
const hex = (bytes) =>
  fc
    .uint8Array({ minLength: bytes, maxLength: bytes })
    .filter((id) => id.some(Boolean))
    .map((id) => Buffer.from(id).toString('hex'));
/** In 4,096ths of a millisecond, which is all that a number holds of a date in this century. */
const ticks = fc.bigInt(0n, 2_000_000_000_000n * 4096n);
const milliseconds = (count) => Number(count) / 4096;
const nanoseconds = (count) => String((count * 1_000_000n + 2048n) / 4096n);

function expected(given) {
  if (typeof given === 'string') return given.toWellFormed();
  if (typeof given === 'bigint') return Number.isSafeInteger(Number(given)) ? Number(given) : given;
  if (typeof given !== 'object' || given === null || given instanceof Uint8Array) return given;
  return Array.isArray(given)
    ? given.map(expected)
    : Object.fromEntries(Object.entries(given).map(([name, item]) => [name, expected(item)]));
}

describe.each([
  ['protobuf', protobufEncoding, decodeProtobuf],
  ['JSON', jsonEncoding, (signal, bytes) => decodeJson(signal, Buffer.from(bytes).toString())],
])('%s', (_name, encoding, decode) => {
  const SCOPES = [{ name: 'first' }, { name: 'second', version: '1' }];

  function roundTrip(signal, records, resource = {}) {
    const pages = [];
    const writer = new PageWriter(signal, encoding, resource, ({ memory }) => pages.push(memory));
    for (const record of records) {
      writer.write(record, encoding[signal.slice(0, -1)]);
      writer.commit(record.scope, 1);
    }
    const format = REQUEST_FORMATS[encoding === jsonEncoding ? 'json' : 'protobuf'];
    const requests = pages.flatMap((memory) => [...new PageReader(memory, signal, format).takeAll(Infinity)]);
    const body = Buffer.concat(format.join(requests.map((request) => request.body)));
    return recordsOf(decode(signal === 'spans' ? 'traces' : signal, Buffer.from(body)));
  }

  it('writes an attribute alike before, while and after its key and value are cached', () => {
    const logs = Array.from({ length: 400 }, (_, at) => {
      const log = new CompactLog(undefined, SCOPES[0], 9, '', undefined, 1);
      log.setAll({ few: `v${at % 3}`, many: `${'é'.repeat(at % 2)}id-${at}`, count: at }, UNLIMITED);
      return log;
    });
    expect(roundTrip('logs', logs).map((log) => log.attributes)).toEqual(logs.map((log) => log.toObject()));
  });

  it('carries any span', () => {
    const span = fc.record({
      traceId: hex(16),
      spanId: hex(8),
      name: text,
      kind: fc.nat(4),
      start: ticks,
      end: ticks,
      attributes,
      event: attributes,
      dropped: fc.nat(),
    });
    fc.assert(
      fc.property(span, attributes, (given, resource) => {
        const { traceId, spanId } = given;
        const compact = new CompactSpan(
          SpanIdentity.parse({ traceId, spanId, traceFlags: 3 }),
          SCOPES[0],
          given.name,
          given.kind,
          milliseconds(given.start),
        );
        compact.setAll(given.attributes, UNLIMITED);
        compact.endTime = milliseconds(given.end);
        compact.droppedEventsCount = given.dropped;
        compact.events = [{ name: 'event', time: 0, attributes: given.event, droppedAttributesCount: 0 }];
        const [decoded] = roundTrip('spans', [compact], resource);
        expect(decoded).toMatchObject({
          traceId,
          spanId,
          kind: given.kind + 1,
          flags: 0x103,
          startTimeUnixNano: nanoseconds(given.start),
          endTimeUnixNano: nanoseconds(given.end),
        });
        expect([decoded.name ?? '', decoded.droppedEventsCount ?? 0]).toEqual([
          expected(given.name),
          given.dropped,
        ]);
        expect([decoded.attributes, plainAttributes(decoded.events[0].attributes), decoded.resource]).toEqual(
          [given.attributes, given.event, resource].map(expected),
        );
      }),
    );
  });

  it('carries any run of logs, grouped by scope and in order', () => {
    fc.assert(
      fc.property(fc.array(fc.tuple(fc.constantFrom(...SCOPES), value), { minLength: 1 }), (logs) => {
        const decoded = roundTrip(
          'logs',
          logs.map(([scope, body]) => new CompactLog(undefined, scope, 9, 'INFO', body, 1)),
        );
        for (const scope of SCOPES) {
          expect(
            decoded.filter((log) => log.scope.name === scope.name).map(({ body }) => plainValue(body)),
          ).toEqual(logs.filter(([of]) => of === scope).map(([, body]) => expected(body)));
        }
      }),
    );
  });

  it('carries any metric', () => {
    const counts = fc.array(fc.maxSafeNat(), { minLength: 1 });
    fc.assert(
      fc.property(
        fc.double(),
        fc.maxSafeInteger(),
        counts,
        fc.integer(),
        fc.integer({ min: -10, max: 20 }),
        (double, integer, bucketCounts, offset, scale) => {
          const header = {
            name: 'm',
            description: '',
            unit: '',
            temporality: 'delta',
            time: 2,
            scope: SCOPES[0],
          };
          const point = {
            attributes: { a: 1 },
            startTime: 1,
            exemplars: [{ value: double, time: 1 }],
            count: bucketCounts[0],
            sum: double,
            min: 0,
            max: double,
          };
          const buckets = { offset, counts: bucketCounts };
          const [gauge, sum, explicit, exponential] = roundTrip('metrics', [
            { ...header, type: 'gauge', points: [{ ...point, value: double }] },
            { ...header, type: 'upDownCounter', integer: true, points: [{ ...point, value: integer }] },
            { ...header, type: 'histogram', points: [{ ...point, bounds: [0.5, 2], counts: bucketCounts }] },
            {
              ...header,
              type: 'exponentialHistogram',
              points: [{ ...point, scale, zeroCount: 3, positive: buckets, negative: buckets }],
            },
          ]).map((metric) => pointsOf(metric)[0]);
          const summary = {
            attributes: { a: 1 },
            count: String(bucketCounts[0]),
            sum: double,
            min: 0,
            max: double,
            exemplars: [{ asDouble: double }],
          };
          const wire = { offset, bucketCounts: bucketCounts.map(String) };
          expect([gauge.asDouble, sum.asInt]).toEqual([double, String(integer)]);
          expect(explicit).toMatchObject({
            ...summary,
            explicitBounds: [0.5, 2],
            bucketCounts: wire.bucketCounts,
          });
          expect(exponential).toMatchObject({
            ...summary,
            scale,
            zeroCount: '3',
            positive: wire,
            negative: wire,
          });
        },
      ),
    );
  });
});

it('writes a text of any length and script beside any key, as the official decoder reads it', async () => {
  const inbox = await httpReceiver();
  const { flush } = startQuietly({ exporters: [otlpExporter({ endpoint: inbox.url })] });
  const lengths = [...Array(140).keys(), 4095, 4096, 4097, 16_384];
  const sent = lengths.flatMap((length) =>
    ['a', 'é', '山', '🌻'].map((character) =>
      Object.fromEntries(
        [1, 5, 6, 13, 48].map((keyLength) => ['k'.repeat(keyLength), character.repeat(length)]),
      ),
    ),
  );
  for (const attributes of sent)
    withSpan('texts', { attributes: { ...attributes, yes: true, no: false } }, () => {});
  await flush();
  const order = ({ k }) => `${k.length} ${k.slice(0, 2)}`;
  const sorted = (all) => all.toSorted((a, b) => order(a).localeCompare(order(b)));
  expect(sorted(inbox.spans.map(({ attributes }) => attributes))).toEqual(
    sorted(sent.map((each) => ({ ...each, yes: true, no: false }))),
  );
});
