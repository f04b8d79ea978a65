import {
  bindContext,
  inject,
  log,
  neverSampler,
  newCounter,
  setTraceAttributes,
  startSpan,
  withRemoteContext,
  withSpan,
} from 'tercet';
import { expect, it } from 'vitest';
import { capture } from '../support/sdk.js';

const users = (records) => records.map(({ name, body, attributes }) => `${name ?? body}: ${attributes.user}`);

it('reaches the root and all that ends later, from any depth, and no other request', async () => {
  const telemetry = capture();
  const request = (user) =>
    withSpan('request', { attributes: { user: 'nobody' } }, async () => {
      withSpan('before', () => log.info('early'));
      await withSpan('auth', async () => withSpan('deep', () => setTraceAttributes({ user })));
      withSpan('after', () => log.info('late'));
      startSpan('own', { attributes: { user: 'other' } }).end();
    });
  await Promise.all(['ann', 'bob'].map(request));
  const { traceId } = telemetry.spans()[0];
  const ofFirst = (records) => users(records.filter((record) => record.traceId === traceId));
  expect(ofFirst(telemetry.spans())).toEqual([
    'before: undefined',
    'deep: ann',
    'auth: ann',
    'after: ann',
    'own: other',
    'request: ann',
  ]);
  expect(ofFirst(telemetry.logs())).toEqual(['early: undefined', 'late: ann']);
});

it('follows work that outlives the request, which cannot change it for others', () => {
  const telemetry = capture();
  const later = withSpan('request', () => {
    setTraceAttributes({ user: 'ann' });
    return bindContext((work) => work());
  });
  later(() => withSpan('first', () => setTraceAttributes({ user: 'bob' })));
  later(() => withSpan('second', () => {}));
  expect(users(telemetry.spans())).toEqual(['request: ann', 'first: bob', 'second: ann']);
});

it('stays with its root under a remote parent, and out of headers and metrics', async () => {
  const telemetry = capture();
  withRemoteContext({ traceparent: `00-${'a'.repeat(32)}-${'1'.repeat(16)}-01` }, () => {
    withSpan('first', () => {
      setTraceAttributes({ user: 'zelda' });
      newCounter('seen_total', 'Seen').inc();
      expect(Object.keys(inject())).toEqual(['traceparent']);
    });
    withSpan('second', () => {});
  });
  expect(users(telemetry.spans())).toEqual(['first: zelda', 'second: undefined']);
  expect(JSON.stringify(await telemetry.metrics())).toMatch(/^(?!.*zelda).*seen_total/);
});

it('reaches the logs of a trace that is not sampled', () => {
  const telemetry = capture({ sampler: neverSampler() });
  withSpan('request', () => [setTraceAttributes({ user: 'ann' }), log.info('line')]);
  expect(users(telemetry.logs())).toEqual(['line: ann']);
});

it('obeys limits and redact, and takes a copy', () => {
  const telemetry = capture({
    limits: { attributeCount: 3, attributeValueLength: 8 },
    redact: { keys: ['card'] },
  });
  withSpan('request', () => {
    const user = { name: 'ann' };
    setTraceAttributes({ user, card: '4111' });
    user.name = 'bob';
    setTraceAttributes({ tenant: 'a long name', plan: 'gold' });
    log.info('line');
  });
  for (const record of [...telemetry.spans(), ...telemetry.logs()])
    expect([record.attributes, record.droppedAttributesCount]).toEqual([
      { user: { name: 'ann' }, card: 'REDACTED', tenant: 'a long n' },
      1,
    ]);
});

it('does nothing outside a span, or with what is no object', () => {
  const telemetry = capture();
  setTraceAttributes({ user: 'ann' });
  withSpan('request', () => [null, 7, 'text'].map(setTraceAttributes));
  expect(telemetry.spans()[0].attributes).toEqual({});
});
