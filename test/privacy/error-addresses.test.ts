import { SpanStatusCode } from '@opentelemetry/api';
import pino from 'pino';
import { installLogger, log, startSpan, withSpan } from 'tercet';
import { expect, it, onTestFinished } from 'vitest';
import { capture } from '../support/sdk.js';

const QUOTED = [
  [
    'request to https://api.example.com/v1?api_key=hunter2&page=2 failed, reason: socket hang up',
    'request to https://api.example.com/v1?api_key=REDACTED&page=2 failed, reason: socket hang up',
  ],
  [
    "cannot reach 'postgres://shop:hunter2@db:5432/shop', giving up",
    "cannot reach 'postgres://REDACTED:REDACTED@db:5432/shop', giving up",
  ],
  [
    'no answer (https://example.com/a?X-Amz-Signature=hunter2), nor from redis://:hunter2@cache.',
    'no answer (https://example.com/a?X-Amz-Signature=REDACTED), nor from redis://REDACTED:REDACTED@cache.',
  ],
];

it.each(QUOTED)('masks the addresses in "%s", however the error is recorded', (message, masked) => {
  const telemetry = capture();
  onTestFinished(installLogger({ pino: true }));
  const logger = pino({}, { write() {} });
  const error = new Error(message);
  const wrapper = new Error('no order', { cause: error });
  const reworded = Object.assign(new Error(message), { message: 'no order' });
  expect(() =>
    withSpan('thrown', () => {
      throw error;
    }),
  ).toThrow(message);
  startSpan('status').setStatus({ code: SpanStatusCode.ERROR, message }).end();
  for (const each of [error, wrapper, reworded]) {
    log.error(each);
    log.error('failed', { inner: each });
    logger.error(each);
    logger.error({ inner: pino.stdSerializers.err(each) }, 'failed');
  }
  expect(telemetry.spans().map(({ status }) => status.message)).toEqual([masked, masked]);
  expect(telemetry.logs()).toHaveLength(12);
  expect(telemetry.logs()[0].attributes['exception.stacktrace']).toContain(`Error: ${masked}\n    at `);
  expect(JSON.stringify([telemetry.spans(), telemetry.logs()]).match(/.{0,200}hunter2/)?.[0]).toBeUndefined();
});

it.each([
  "Cannot find package 'a' imported from file:///app/node_modules/@scope/b/index.js",
  'GET https://registry.example.com:4873/@scope/b?page=2 failed; ask admin@example.com',
])('leaves "%s" and its stack as they are', (message) => {
  const telemetry = capture();
  const error = new Error(message);
  log.error(error);
  expect(telemetry.logs()).toMatchObject([
    { body: message, attributes: { 'exception.stacktrace': error.stack } },
  ]);
});
