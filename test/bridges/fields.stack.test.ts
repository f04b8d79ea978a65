import { expect, it } from 'vitest';
import { traced } from '../stacks/traced.js';

it('gives the trace fields other names in the lines of every logger, and exports none of them', async () => {
  const fields = { traceId: 'trace.id', spanId: 'span "id"', traceFlags: 'flags' };
  const { stdout, spans, logs } = await traced(
    `import pino from 'pino'; import winston from 'winston';
    withSpan('request', () => {
      const logger = pino({ base: null, timestamp: false }, process.stdout);
      logger.info('a');
      winston.createLogger({ transports: [new winston.transports.Stream({ stream: process.stdout })] }).info('b');
      console.log('{"text":"c"}');
      console.log('d');
      logger.info({ 'trace.id': 'mine' });
    });`,
    { options: { loggers: { pino: true, winston: true, console: true, fields } } },
  );
  const [{ traceId, spanId }] = spans;
  const ids = { 'trace.id': traceId, 'span "id"': spanId, flags: '03' };
  expect(
    stdout
      .trim()
      .split('\n')
      .map((line) => (line[0] === '{' ? JSON.parse(line) : line)),
  ).toEqual([
    { level: 30, msg: 'a', ...ids },
    { level: 'info', message: 'b', ...ids },
    { text: 'c', ...ids },
    `d trace.id=${traceId} span "id"=${spanId} flags=03`,
    { level: 30, 'trace.id': 'mine' },
  ]);
  expect([logs.length, logs.flatMap(({ attributes }) => Object.entries(attributes))]).toEqual([
    5,
    [['trace.id', 'mine']],
  ]);
});
