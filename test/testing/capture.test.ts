import {
  getMeter,
  log,
  newCounter,
  newCounterVec,
  newGaugeVec,
  newHistogram,
  setStatus,
  start,
  withSpan,
} from 'tercet';
import { captureTelemetry } from 'tercet/testing';
import { matchers } from 'tercet/testing/vitest';
import { describe, expect, it } from 'vitest';
import { capture, startQuietly } from '../support/sdk.js';

expect.extend(matchers);

const orders = newCounterVec('orders_total', 'help', ['method', 'status']);
const visits = newCounter('visits_total', 'help');

function shop(options?) {
  const telemetry = capture(options);
  withSpan('checkout', { kind: 'server', attributes: { id: 7, tags: ['a'] } }, (span) => {
    span.addEvent('paid', { amount: 5 });
    withSpan('charge', () => setStatus('error', 'card declined'));
    log.warn('low stock', { left: 2 });
  });
  log.info('outside');
  orders.labels('card', 200).inc(2);
  orders.labels('cash', 200).inc();
  newGaugeVec('stock_level', 'help', ['item']).labels('tea').set(4);
  for (const value of [0.1, 0.2]) newHistogram('wait_seconds', 'help').observe(value);
  getMeter('lib').createUpDownCounter('open').add(-1, { port: 80 });
  return telemetry;
}

describe('assertions', () => {
  it('pass on what is there', () => {
    const telemetry = shop();
    const checkout = telemetry.assertSpan(/^check/, {
      kind: 'server',
      parent: null,
      child: 'charge',
      attributes: { id: 7, tags: ['a'], other: undefined },
      event: { name: 'paid', attributes: { amount: 5 } },
    });
    telemetry.assertSpan('charge', { parent: checkout, status: 'error', statusMessage: /declined/ });
    telemetry.assertNoSpan('charge', { status: 'ok' });
    telemetry.assertLog('low stock', {
      severity: 'warning',
      traced: true,
      span: 'checkout',
      attributes: { left: 2 },
    });
    telemetry.assertNoLog(/password/);
    telemetry.assertCounter('orders_total', 3, { status: 200 });
    telemetry.assertGauge('open', -1, { port: 80 });
    telemetry.assertHistogram('wait_seconds', { count: 2, sum: 0.3 });
    expect([telemetry.metric('orders_total', { method: 'card' }), telemetry.metric('nothing')]).toEqual([
      2,
      undefined,
    ]);
  });

  it.each([
    ['span', ['refund'], "Expected a span 'refund'"],
    ['assertSpan', ['checkout', { kind: 'client' }], "kind is 'server', not 'client'"],
    ['assertSpan', ['checkout', { attributes: { id: '7' } }], "attribute id is 7, not '7'"],
    ['assertSpan', ['checkout', { attributes: { tags: ['b'] } }], "attribute tags is [ 'a' ], not [ 'b' ]"],
    ['assertSpan', ['checkout', { attributes: { user: 1 } }], 'attribute user is missing'],
    ['assertSpan', ['checkout', { event: 'refunded' }], "events are [ { name: 'paid'"],
    ['assertSpan', ['checkout', { event: { name: 'paid', attributes: { amount: 6 } } }], 'amount: 5'],
    ['assertSpan', ['charge', { status: 'ok' }], "status is 'error', not 'ok'"],
    ['assertSpan', ['charge', { statusMessage: 'x' }], "status message is 'card declined'"],
    ['assertSpan', ['charge', { parent: null }], "parent is 'checkout'"],
    ['assertSpan', ['checkout', { parent: 'charge' }], 'parent is none'],
    ['assertSpan', ['charge', { child: 'checkout' }], 'it has no such child'],
    ['assertSpan', ['charge', { staus: 'ok' }], "unknown option 'staus'"],
    ['assertSpan', ['checkout', { event: { name: 'paid', attrs: {} } }], "unknown option 'attrs'"],
    ['assertSpan', [undefined], 'the name of the span must be'],
    ['assertNoSpan', [{ name: 'charge' }], 'the name of the span must be'],
    ['assertLog', [undefined], 'needs a body'],
    ['assertNoSpan', ['charge'], "Captured:\n  span 'charge'"],
    ['assertLog', ['high stock'], "body is 'low stock'"],
    ['assertLog', ['low stock', { severity: 'error' }], "severity is 'WARN', not 'ERROR'"],
    ['assertLog', ['low stock', { attributes: { left: 3 } }], 'attribute left is 2, not 3'],
    ['assertLog', ['outside', { traced: true }], 'traced is false'],
    ['assertLog', ['low stock', { span: 'charge' }], "its span is 'checkout'"],
    ['assertNoLog', [/stock/], "WARN 'low stock'"],
    ['assertCounter', ['orders_total', 2], '2 series together: 3\n      value is 3, not 2'],
    ['assertCounter', ['orders_total', 1, { method: 'gift' }], "label method is 'card', not 'gift'"],
    ['assertCounter', ['stock_level', 4], 'it is a gauge'],
    ['assertCounter', ['orders_total', { method: 'card' }], 'expected value must be a number'],
    ['assertGauge', ['stock_level', 5], 'value is 4, not 5'],
    ['assertHistogram', ['wait_seconds', { count: 3 }], 'count is 2, not 3'],
    ['assertHistogram', ['wait_seconds', { sum: 0.31 }], 'not 0.31'],
  ])('%s(%j) fails, and says why', (method, args, message) => {
    const telemetry = shop();
    expect(() => telemetry[method](...args)).toThrow(message);
  });

  it('list the nearest match first', () => {
    expect(() => shop().assertSpan('chekout')).toThrow(
      /nearest first:\n {2}span 'checkout'.*\n.*\n {2}span 'charge'/,
    );
  });

  it.each([
    ['toHaveSpan', ['charge', { status: 'error' }], ['charge', { status: 'ok' }]],
    ['toHaveLog', ['outside'], ['inside']],
    ['toHaveCounter', ['orders_total', 2, { method: 'card' }], ['orders_total', 9]],
    ['toHaveGauge', ['stock_level', 4], ['stock_level', 9]],
    ['toHaveHistogram', ['wait_seconds', { count: 2 }], ['wait_seconds', { count: 9 }]],
  ])('come as the matcher %s', (matcher, right, wrong) => {
    const telemetry = shop();
    expect(telemetry)[matcher](...right);
    expect(telemetry).not[matcher](...wrong);
    expect(() => expect(telemetry)[matcher](...wrong)).toThrow('nearest first');
    expect(() => expect(telemetry).not[matcher](...right)).toThrow('Expected no ');
  });
});

it('waits for spans, and says what it got when they do not come', async () => {
  const telemetry = capture();
  setTimeout(() => withSpan('late', () => {}), 5);
  expect(await telemetry.waitForSpans(1, 20_000)).toHaveLength(1);
  await expect(telemetry.waitForSpans(2, 10)).rejects.toThrow("Captured 1: [ 'late' ]");
});

it('resets to zero, and the handles made at import go on working', () => {
  const telemetry = shop();
  const kept = orders.labels('card', 200);
  visits.inc();
  telemetry.reset();
  expect([telemetry.spans(), telemetry.logs(), kept.get(), telemetry.metric('visits_total')]).toEqual([
    [],
    [],
    0,
    0,
  ]);
  kept.inc();
  visits.inc();
  telemetry.assertCounter('orders_total', 1);
  telemetry.assertCounter('visits_total', 1);
});

it('gives the same ids and times on every run, when asked', () => {
  const telemetry = capture({ sequentialIds: true, fakeClock: 1000 });
  for (let twice = 0; twice < 2; twice++) {
    telemetry.reset();
    withSpan('work', () => telemetry.advance(250));
    expect(telemetry.span('work')).toMatchObject({
      traceId: `${'0'.repeat(31)}1`,
      spanId: `${'0'.repeat(15)}1`,
      startTime: 1000,
      endTime: 1250,
    });
  }
});

it("fails the test on the SDK's own trouble, however the test looks", () => {
  const telemetry = captureTelemetry();
  for (const look of [
    () => telemetry.spans(),
    () => expect(telemetry).not.toHaveSpan('x'),
    () => telemetry.reset(),
    () => telemetry[Symbol.dispose](),
  ]) {
    orders.labels('card').inc();
    expect(look).toThrow(/Tercet reported trouble.*needs exactly the labels/s);
  }
});

it("takes over from the application's start(), before or after, and gives the signals back", () => {
  const exported = [];
  const exporters = [{ name: 'real', span: (span) => exported.push(span) }];
  startQuietly({ exporters });
  const telemetry = captureTelemetry();
  start({ exporters });
  withSpan('captured', () => {});
  telemetry.cleanup();
  withSpan('after', () => {});
  expect([telemetry.spans().length, exported]).toEqual([1, []]);
});
