import { logs, ROOT_CONTEXT, SeverityNumber, trace } from '@opentelemetry/api';
import { addTraceContext, getLogger, log, startSpan, withSpan } from 'tercet';
import { expect, it } from 'vitest';
import { capture, messages } from '../support/sdk.js';

const early = logs.getLogger('early');

it.each([
  ['emergency', 21, 'FATAL'],
  ['alert', 21, 'FATAL'],
  ['fatal', 21, 'FATAL'],
  ['critical', 17, 'ERROR'],
  ['error', 17, 'ERROR'],
  ['warning', 13, 'WARN'],
  ['warn', 13, 'WARN'],
  ['notice', 9, 'INFO'],
  ['info', 9, 'INFO'],
  ['debug', 5, 'DEBUG'],
  ['trace', 1, 'TRACE'],
])('maps %s to %i', (level, severityNumber, severityText) => {
  const telemetry = capture();
  log.emit(level, 'x');
  log[level]?.('x');
  expect(telemetry.logs()).toMatchObject(Array(level in log ? 2 : 1).fill({ severityNumber, severityText }));
});

it('has methods for notice and critical', () => {
  const telemetry = capture();
  log.notice('a');
  log.critical('b');
  expect(telemetry.logs().map(({ severityNumber }) => severityNumber)).toEqual([9, 17]);
});

it('keeps a record with an unknown level, and says so', () => {
  const telemetry = capture();
  log.emit('loud', 'x');
  expect(messages(telemetry)).toEqual([expect.stringContaining('unknown log level "loud"')]);
  telemetry.assertLog('x', { severity: 'info' });
});

it('carries the current span, and takes objects and errors', () => {
  const telemetry = capture();
  withSpan('work', () => log.info({ event: 'paid' }, { items: 3 }));
  log.error('failed', new RangeError('too many'));
  log.error(new TypeError('alone'));
  telemetry.assertLog({ event: 'paid' }, { span: 'work', attributes: { items: 3 } });
  telemetry.assertLog('failed', {
    traced: false,
    attributes: { 'exception.type': 'RangeError', 'exception.message': 'too many' },
  });
  telemetry.assertLog('alone', { attributes: { 'exception.stacktrace': /log\.test/ } });
});

it('drops what is below the level', () => {
  const telemetry = capture({ logLevel: 'warn' });
  log.info('no');
  log.warn('yes');
  getLogger('lib').emit({ severityNumber: SeverityNumber.DEBUG, body: 'no' });
  expect(telemetry.logs().map(({ body }) => body)).toEqual(['yes']);
  expect([9, 13].map((severityNumber) => early.enabled({ severityNumber }))).toEqual([false, true]);
});

it("stands behind the API's logs", () => {
  const telemetry = capture();
  const span = startSpan('elsewhere');
  const given = { eventName: 'job.done', severityNumber: 14, severityText: 'Odd', body: ['a'] };
  early.emit({
    ...given,
    timestamp: 1_700_000_000_000,
    exception: new Error('why'),
    context: trace.setSpan(ROOT_CONTEXT, span),
  });
  expect(telemetry.logs()).toMatchObject([
    {
      ...given,
      time: 1_700_000_000_000,
      spanId: span.spanContext().spanId,
      scope: { name: 'early' },
      attributes: { 'exception.message': 'why' },
    },
  ]);
});

it('adds the trace to a copy of the fields', () => {
  const telemetry = capture();
  const fields = Object.freeze({ a: 1 });
  const inside = withSpan('work', () => addTraceContext(fields));
  const { traceId, spanId } = telemetry.span('work');
  expect(inside).toEqual({ a: 1, trace_id: traceId, span_id: spanId, trace_flags: '03' });
  expect([addTraceContext(fields), addTraceContext()]).toEqual([{ a: 1 }, {}]);
});
