import { once } from 'node:events';
import { createServer } from 'node:http';
import { logs } from '@opentelemetry/api';
import pino from 'pino';
import {
  addEvent,
  bindContext,
  installLogger,
  log,
  neverSampler,
  recordException,
  setLogLevel,
  setStatus,
  start,
  startSpan,
  withClientSpan,
  withSpan,
} from 'tercet';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { program } from '../support/child.js';
import { capture, list, metricSink, startQuietly } from '../support/sdk.js';

function holding(options?) {
  const { records, log } = list();
  const telemetry = startQuietly({ debugOnError: true, exporters: [{ name: 'logs', log }], ...options });
  return {
    ...telemetry,
    records,
    bodies: () => records.map(({ body }) => body),
    counts: () => telemetry.stats().debugOnError,
  };
}

const boom = () => {
  throw new Error('boom');
};

describe.each([
  ['a sampled trace', undefined],
  ['an unsampled trace', neverSampler()],
])('in %s', (_name, sampler) => {
  it.each([
    ['a throw', () => expect(() => withSpan('child', boom)).toThrow()],
    ['a client call that throws', () => expect(() => withClientSpan('postgresql', 'SELECT', boom)).toThrow()],
    ['an error status', () => setStatus('error')],
    ['a recorded exception', () => recordException(new Error('handled'))],
    ['an exception event', () => addEvent('exception')],
    ['an ERROR record', () => log.critical('bad')],
  ])('%s releases what is held, and lets later records through', (_cause, fail) => {
    const { bodies, counts } = holding({ sampler });
    withSpan('request', () => {
      log.debug('first');
      withSpan('step', () => log.trace('second'));
      expect(bodies()).toEqual([]);
      fail();
      expect(bodies().slice(0, 2)).toEqual(['first', 'second']);
      log.debug('later');
      expect(bodies().at(-1)).toBe('later');
    });
    expect(counts()).toEqual({ held: 0, released: 2, discarded: 0, pushedOut: 0 });
  });

  it('discards the records of a trace that ends well, and holds none outside a trace or after it', () => {
    const { bodies, counts } = holding({ sampler });
    log.debug('outside');
    const late = withSpan('request', () => {
      log.debug('held');
      log.warn('exported');
      expect(counts().held).toBe(1);
      return bindContext(() => log.debug('late'));
    });
    late();
    expect([bodies(), counts()]).toEqual([
      ['exported'],
      { held: 0, released: 0, discarded: 1, pushedOut: 0 },
    ]);
  });

  it('explains only the request that failed', async () => {
    const { bodies } = holding({ sampler, http: true });
    const server = createServer((request, response) => {
      log.debug(`began ${request.url}`);
      setTimeout(() => response.writeHead(Number(request.url.slice(1))).end(), 20);
    }).listen(0, '127.0.0.1');
    onTestFinished(() => void server.close().closeAllConnections());
    await once(server, 'listening');
    await Promise.all(
      [200, 500, 404].map((status) => fetch(`http://127.0.0.1:${server.address().port}/${status}`)),
    );
    await vi.waitFor(() => expect(bodies()).toEqual(['began /500']));
  });
});

it('exports a record with the time, the span and the values that it was logged with, redacted', () => {
  const telemetry = capture({ debugOnError: true, fakeClock: 1000, redact: { keys: ['password'] } });
  const cart = { items: ['a'], password: 'secret' };
  withSpan('request', () => {
    withSpan('step', () => log.debug('cart', { cart }));
    cart.items.push('b');
    telemetry.advance(50);
    log.error('failed');
  });
  expect(telemetry.logs()).toMatchObject([
    {
      time: 1000,
      spanId: telemetry.span('step').spanId,
      attributes: { cart: { items: ['a'], password: 'REDACTED' } },
    },
    { time: 1050, body: 'failed' },
  ]);
});

it('takes no notice of an error status that the span ignores', () => {
  const { bodies } = holding();
  withSpan('request', (span) => {
    log.debug('held');
    span.setStatus({ code: 1 }).setStatus({ code: 2 });
    const ended = startSpan('ended');
    ended.end();
    ended.recordException(new Error('late'));
  });
  expect(bodies()).toEqual([]);
});

it("holds the API's records, and the pino lines that are below the level or that no destination takes", () => {
  const { bodies } = holding({ logLevel: 'debug' });
  const written = [];
  const logger = pino(
    { level: 'trace' },
    pino.multistream([{ level: 'warn', stream: { write: (line) => written.push(line) } }]),
  );
  onTestFinished(installLogger({ pino: true }));
  const api = logs.getLogger('library');
  expect(api.enabled({ severityNumber: 1 })).toBe(false);
  for (const outcome of ['warn', 'error']) {
    withSpan('request', () => {
      expect(api.enabled({ severityNumber: 1 })).toBe(true);
      api.emit({ severityNumber: 1, body: `api before ${outcome}` });
      logger.info(`pino before ${outcome}`);
      logger[outcome](outcome);
    });
  }
  expect([bodies(), written.length]).toEqual([['warn', 'api before error', 'pino before error', 'error'], 2]);
});

it('keeps the newest 200 of a trace, or maxRecords, from its level up', async () => {
  const numbers = (from, to) => Array.from({ length: to - from }, (_, at) => from + at);
  const run = (debugOnError) => {
    const telemetry = holding({ debugOnError });
    withSpan('request', () => {
      for (const number of numbers(0, 1000)) log.debug(number);
      log.trace('lowest');
      setStatus('error');
    });
    return telemetry;
  };
  const usual = run(true);
  expect([usual.bodies(), usual.counts().pushedOut]).toEqual([[...numbers(801, 1000), 'lowest'], 801]);
  await usual.shutdown();
  expect(run({ level: 'debug', maxRecords: 3 }).bodies()).toEqual([997, 998, 999]);
});

it('stays under one cap for all traces, at the cost of the oldest, and counts that', async () => {
  const { records, log: take } = list();
  const metrics = metricSink();
  const { counts, errors, flush, shutdown } = holding({
    sdkMetrics: true,
    exporters: [{ name: 'logs', log: take }, metrics],
  });
  const mebibyte = 'x'.repeat(2 ** 19);
  const fails = [];
  for (let at = 0; at < 20; at++) {
    withSpan('stays open', () => {
      log.debug(at, { mebibyte });
      if (at === 19) log.debug('too large by itself', { text: mebibyte.repeat(17) });
      fails.push(bindContext(() => setStatus('error')));
      return new Promise(() => {});
    });
  }
  expect([counts().held, counts().pushedOut, errors[0]]).toEqual([15, 6, expect.stringContaining('16 MiB')]);
  for (const at of [4, 5, 19]) fails[at]();
  expect(records.map(({ body }) => body)).toEqual([5, 19]);
  await flush();
  expect(metrics.take('otel.sdk.processor.log.processed').points).toContainEqual(
    expect.objectContaining({
      value: 6,
      attributes: expect.objectContaining({ 'error.type': 'queue_full' }),
    }),
  );
  await shutdown();
  expect(counts()).toEqual({ held: 0, released: 2, discarded: 13, pushedOut: 6 });
});

it('follows setLogLevel', () => {
  const { bodies } = holding();
  setLogLevel('debug');
  withSpan('request', () => [log.debug('exported'), log.trace('held')]);
  expect(bodies()).toEqual(['exported']);
});

it.each([
  ['true', {}, ['debug', 'trace']],
  [' "TRUE"\r', {}, ['debug', 'trace']],
  ['debug', {}, ['debug']],
  ['false', { logLevel: 'info' }, []],
  ['true', { logLevel: 'info', debugOnError: false }, []],
])('reads TERCET_DEBUG_ON_ERROR=%j with %o', (value, options, released) => {
  vi.stubEnv('TERCET_DEBUG_ON_ERROR', value);
  const { bodies, errors } = holding({ debugOnError: undefined, ...options });
  for (const status of ['ok', 'error'])
    withSpan('request', () => [log.debug('debug'), log.trace('trace'), setStatus(status)]);
  expect([bodies(), errors]).toEqual([released, []]);
});

it('names a wrong setting', () => {
  expect(() => start({ debugOnError: { level: 'loud' } })).toThrow(/debugOnError: level must be one of/);
  expect(() => start({ debugOnError: { maxRecords: 0 } })).toThrow(/maxRecords must be an integer/);
  vi.stubEnv('TERCET_DEBUG_ON_ERROR', '1');
  const { counts, errors } = holding({ debugOnError: undefined });
  expect([counts(), errors]).toEqual([undefined, [expect.stringContaining('is not one of true, false')]]);
});

it.each([
  [
    'throw new Error("boom")',
    1,
    ['DEBUG in another request', 'DEBUG from the console', 'FATAL Uncaught exception: boom'],
  ],
  [
    'Promise.reject(new Error("boom"))',
    1,
    ['DEBUG in another request', 'DEBUG from the console', 'FATAL Unhandled rejection: boom'],
  ],
  ['process.exit(0)', 0, []],
])('exports what unsampled traces hold at a crash, and only then: %s', async (ending, code, lines) => {
  const done = await program(`
    import { writeSync } from 'node:fs';
    import { installLogger, log, neverSampler, start, withSpan } from 'tercet';
    const print = (record) => void writeSync(1, '> ' + record.severityText + ' ' + record.body + '\\n');
    start({ debugOnError: true, sampler: neverSampler(), exporters: [{ name: 'print', log: print }] });
    installLogger();
    withSpan('other', () => new Promise(() => log.debug('in another request')));
    withSpan('request', () => new Promise(() => {
      console.debug('from the console');
      setTimeout(() => { ${ending} });
    }));`).done;
  expect([done.code, done.stdout.match(/(?<=^> ).*/gm) ?? []]).toEqual([code, lines]);
});
