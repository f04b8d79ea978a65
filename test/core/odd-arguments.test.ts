import { createTraceState, INVALID_SPAN_CONTEXT } from '@opentelemetry/api';
import {
  log,
  setClientAttributes,
  setResponseAttributes,
  startClientSpan,
  startSpan,
  withClientSpan,
} from 'tercet';
import { expect, it } from 'vitest';
import { list, startQuietly } from '../support/sdk.js';

function record(options?) {
  const { records, ...exporter } = list();
  startQuietly({ exporters: [exporter], ...options });
  return records;
}

const refuse = () => {
  throw new Error('no');
};
const revoked = (target) => {
  const { proxy, revoke } = Proxy.revocable(target, {});
  revoke();
  return proxy;
};
const doubling = Array.from({ length: 60 }).reduce((inner) => [inner, inner], ['x']);

it.each(
  [
    ['a revoked object', revoked({})],
    ['a revoked array', revoked([])],
    ['a revoked function', revoked(() => {})],
    ['a proxy that refuses everything', new Proxy({}, new Proxy({}, { get: () => refuse }))],
    ['a date that throws', Object.assign(new Date(), { getTime: refuse, toJSON: refuse })],
    ['an array that throws', Object.defineProperty([1, 2], 0, { get: refuse })],
    ['an empty array of great length', Object.assign([], { length: 2 ** 32 - 1 })],
    ['an array that doubles at each level', doubling],
    [
      'an error with members that throw',
      Object.assign(new Error('m'), { errors: revoked([]), cause: revoked({}) }),
    ],
    [
      'an endless chain of toJSON',
      {
        toJSON: function next() {
          return { toJSON: next };
        },
      },
    ],
    ['a vast number', 1n << 10_000_000n],
    ['a symbol', Symbol('s')],
    ['an object with no prototype', Object.create(null)],
    ['null', null],
  ].map(([title, value]) => [title, () => value]),
)('records with %s in every place', (_title, give) => {
  const [records, odd] = [record(), give()];
  const span = startSpan('s')
    .setAttribute(odd, odd)
    .setAttribute('a', odd)
    .setAttributes(odd)
    .updateName(odd);
  span.addEvent(odd, odd, odd).addLink(odd).addLinks(odd).setStatus(odd).setStatus({ code: 2, message: odd });
  span.addLink({ context: odd, attributes: odd, droppedAttributesCount: odd });
  span.addLink({ context: { ...span.spanContext(), traceState: odd } });
  span.recordException(odd, odd);
  setClientAttributes(span, odd, odd, odd);
  setResponseAttributes(span, odd);
  span.end(odd);
  log.info(odd, { odd });
  startClientSpan(odd, odd, odd).end();
  for (const options of [{ statement: odd, target: odd, attributes: odd, family: odd }, { statement: odd }]) {
    let same = false;
    try {
      withClientSpan('mongodb', 'find', options, () => {
        throw odd;
      });
    } catch (thrown) {
      same = thrown === odd;
    }
    expect(same).toBe(true);
  }
  expect(records).toHaveLength(5);
});

it('counts the bytes of a Buffer that is given as the attributes', () => {
  const records = record({ limits: { attributeCount: 2 } });
  log.info('received', Buffer.alloc(1000, 7));
  expect(records).toMatchObject([{ attributes: { 0: 7, 1: 7 }, droppedAttributesCount: 998 }]);
});

it('keeps a link to no valid span if it has attributes or a trace state', () => {
  const records = record();
  const context = INVALID_SPAN_CONTEXT;
  const links = [
    { context, attributes: { id: 7 } },
    { context: { ...context, traceState: createTraceState('a=1') } },
    { context },
  ];
  startSpan('s', { links }).end();
  const ids = { traceId: '0'.repeat(32), spanId: '0'.repeat(16) };
  expect(records).toMatchObject([
    {
      links: [
        { ...ids, attributes: { id: 7 } },
        { ...ids, traceState: 'a=1' },
      ],
      droppedLinksCount: 1,
    },
  ]);
});

it('holds its own marks to the length limit, and only containers to the depth limit', () => {
  const records = record({ limits: { attributeValueLength: 4, attributeDepth: 1 } });
  const value = [() => {}, revoked({}), new Date(0), Buffer.from('abcdef'), [1]];
  value.push(value);
  log.info('m', { value });
  expect(records[0].attributes.value).toEqual([
    '[Fun',
    '[Unr',
    '1970',
    Uint8Array.of(97, 98, 99, 100),
    null,
    '[Cir',
  ]);
});

it('stops copying a value that many rows and attributes share', () => {
  const records = record();
  const rows = Array(5000).fill({ logo: 'x'.repeat(100_000) });
  log.info('loaded', { rows, again: rows, small: { id: 7 } });
  const { attributes } = records[0];
  expect([attributes.rows.length, attributes.again.length, attributes.small]).toEqual([43, 2, { id: 7 }]);
  expect(attributes.rows.at(-1)).toBe('[Truncated]');
});

it('keeps the frames of an error whose message is cut', () => {
  const records = record();
  log.error(new Error('word '.repeat(100_000)));
  const { body, attributes } = records[0];
  expect([body.length <= 65_536, body.slice(-15)]).toEqual([true, 'word[Truncated]']);
  expect(attributes['exception.stacktrace'].slice(65_500)).toMatch(/\[Truncated\]\n {4}at .*odd-arguments/);
});
