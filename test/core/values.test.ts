import fc from 'fast-check';
import { log, startSpan, withSpan } from 'tercet';
import { expect, it } from 'vitest';
import { capture, messages } from '../support/sdk.js';

function recorded(value) {
  const telemetry = capture();
  startSpan('x', { attributes: { value } }).end();
  return telemetry.span('x').attributes.value;
}

const ring = { name: 'ring' };
ring.self = ring;
const shared = { n: 1 };
const revoked = Proxy.revocable({}, {});
revoked.revoke();

it.each([
  ['falsy values', [0, '', false, null, undefined, []], [0, '', false, null, null, []]],
  ['BigInts', [5n, 2n ** 63n], [5n, '9223372036854775808']],
  ['bytes', Buffer.from([1, 2]), new Uint8Array([1, 2])],
  ['dates', [new Date(0), new Date(Number.NaN)], ['1970-01-01T00:00:00.000Z', null]],
  ['collections', [new Map([[1, new Set(['a'])]]), Float64Array.of(0.5)], [{ 1: ['a'] }, [0.5]]],
  ['a ring', ring, { name: 'ring', self: '[Circular]' }],
  ['an object used twice', [shared, shared], [{ n: 1 }, { n: 1 }]],
  ['toJSON', { password: 'x', toJSON: () => 'user 7' }, 'user 7'],
  [
    'a throwing getter',
    {
      a: 1,
      get b() {
        throw new Error('no');
      },
    },
    { a: 1, b: '[Unreadable]' },
  ],
  ['a revoked proxy', revoked.proxy, '[Unreadable]'],
  ['functions and symbols', [() => 'source', Symbol('s')], ['[Function]', 'Symbol(s)']],
  ['a key named __proto__', JSON.parse('{"__proto__":{"a":1}}'), JSON.parse('{"__proto__":{"a":1}}')],
])('records %s', (_title, given, expected) => {
  expect(recorded(given)).toEqual(expected);
});

it('records an error without the request that hangs on it', () => {
  const error = Object.assign(new Error('failed'), {
    code: 'E_X',
    config: { headers: { authorization: 'secret' } },
  });
  expect(recorded(error)).toEqual({ name: 'Error', message: 'failed', code: 'E_X', stack: error.stack });
});

it('copies a value at once, so that later changes do not show', () => {
  const telemetry = capture();
  const list = [1];
  withSpan('x', { attributes: { list } }, () => list.push(2));
  telemetry.assertSpan('x', { attributes: { list: [1] } });
});

it('bounds the depth and the size of a value', () => {
  let deep = [];
  let wide = [];
  for (let level = 0; level < 5000; level++) deep = [deep];
  for (let level = 0; level < 60; level++) wide = [wide, wide];
  expect(JSON.stringify(recorded(deep))).toBe(`${'['.repeat(30)}null${']'.repeat(30)}`);
  expect(JSON.stringify(recorded(wide))).toContain('[Truncated]');
});

it('loses one attribute to a throwing getter, and not its neighbours', () => {
  const telemetry = capture();
  log.info('x', {
    a: 1,
    get b() {
      throw new Error('no');
    },
    c: 3,
  });
  log.info(revoked.proxy, revoked.proxy);
  expect(messages(telemetry)).toEqual([expect.stringContaining('could not be read')]);
  expect(telemetry.logs()).toMatchObject([
    { attributes: { a: 1, b: '[Unreadable]', c: 3 } },
    { body: '[Unreadable]' },
  ]);
});

it('records any value at all', () => {
  const telemetry = capture();
  const anything = fc.anything({
    withBigInt: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withTypedArray: true,
    withNullPrototype: true,
    withBoxedValues: true,
    withObjectString: true,
    withSparseArray: true,
  });
  fc.assert(
    fc.property(anything, (value) => {
      telemetry.reset();
      withSpan('x', (span) =>
        span.setAttribute('a', value).setAttributes(value).addEvent(value, value).recordException(value),
      );
      log.info(value, value);
      expect([telemetry.spans().length, telemetry.logs().length]).toEqual([1, 1]);
    }),
  );
});

it('masks the keys and the text that it is told to, wherever they stand', async () => {
  const telemetry = capture({ redact: { keys: ['Password', /token$/], patterns: [/\d{16}/] } });
  const card = '4111111111111111';
  await withSpan(
    `pay ${card}`,
    { attributes: { PASSWORD: 'hunter2', user: { api_token: 'hunter2', name: 'kept' } } },
    async () => {
      log.info({ note: [`${card} and ${card}`] }, { password: 'hunter2' });
      throw new Error(`declined ${card}`);
    },
  ).catch(() => {});
  expect(JSON.stringify([telemetry.spans(), telemetry.logs()])).not.toMatch(/hunter2|4111111111/);
  telemetry.assertSpan('pay REDACTED', {
    statusMessage: 'declined REDACTED',
    attributes: { user: { api_token: 'REDACTED', name: 'kept' } },
  });
});

it('masks before it cuts, and masks numbers too', () => {
  const telemetry = capture({
    limits: { attributeValueLength: 12 },
    redact: { patterns: [/sk_[a-z]{16}/, /\b\d{16}\b/] },
  });
  const attributes = {
    key: 'key sk_abcdefghijklmnop and more',
    card: 4111111111111111,
    share: 0.1234567890123456,
  };
  withSpan(
    'work',
    { attributes },
    (span) => span.addEvent('step', attributes) && log.info('line', attributes),
  );
  const span = telemetry.span('work');
  for (const owner of [span, span.events[0], telemetry.logs()[0]])
    expect(owner.attributes).toEqual({ ...attributes, key: 'key REDACTED', card: 'REDACTED' });
});
