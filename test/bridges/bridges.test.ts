import pino from 'pino';
import { addTraceContext, installLogger, withSpan } from 'tercet';
import { describe, expect, it, onTestFinished } from 'vitest';
import { program, succeeds } from '../support/child.js';
import { capture } from '../support/sdk.js';

function makeLogger(options = {}) {
  const lines = [];
  return {
    lines,
    logger: pino(
      { base: { pid: process.pid }, timestamp: false, ...options },
      { write: (line) => lines.push(line) },
    ),
  };
}

function bridged(options?, bridge?) {
  const made = makeLogger(options);
  onTestFinished(installLogger({ pino: made.logger, ...bridge }));
  return { ...made, telemetry: capture() };
}

describe('the pino bridge', () => {
  it('correlates and exports the lines of a logger and of children made before and after', () => {
    const telemetry = capture();
    const { logger, lines } = makeLogger();
    const before = logger.child({ part: 'before' });
    onTestFinished(installLogger({ pino: logger }));
    withSpan('work', () => {
      for (const each of [logger, before, logger.child({ part: 'after' })])
        each.warn({ items: 3 }, 'order %s', 'accepted');
      logger.debug('below its level');
    });
    logger.info('outside');
    const { traceId, spanId } = telemetry.span('work');
    expect(lines.slice(0, 3).map((line) => JSON.parse(line))).toMatchObject(
      Array(3).fill({ msg: 'order accepted', trace_id: traceId, span_id: spanId, trace_flags: '03' }),
    );
    expect(lines.slice(3)).toEqual([`{"level":30,"pid":${process.pid},"msg":"outside"}\n`]);
    expect(telemetry.logs().map(({ attributes }) => attributes)).toEqual([
      { items: 3 },
      { part: 'before', items: 3 },
      { part: 'after', items: 3 },
      {},
    ]);
    telemetry.assertLog('order accepted', { severity: 'warn', span: 'work' });
  });

  it('exports what the mixin, the serializers, redaction and the message key have made of a line', () => {
    const { logger, telemetry } = bridged({
      messageKey: 'message',
      mixin: () => ({ tenant: 'acme' }),
      serializers: { user: ({ id }) => id },
      redact: ['card.number'],
      formatters: { level: (level) => ({ level }) },
    });
    logger.child({ card: { number: 'secret' } }).info({ user: { id: 7, password: 'secret' } }, 'paid');
    expect(telemetry.assertLog('paid', { severity: 'info' }).attributes).toEqual({
      card: { number: '[Redacted]' },
      tenant: 'acme',
      user: 7,
    });
  });

  it('exports the line as a streamWrite hook has left it', () => {
    const { logger, lines, telemetry } = bridged({
      hooks: { streamWrite: (line) => line.replaceAll('secret', '***') },
    });
    withSpan('work', () => logger.child({}).error('the key is secret'));
    expect(telemetry.logs()).toMatchObject([{ body: 'the key is ***', severityNumber: 17 }]);
    expect(lines).toEqual([expect.stringMatching(/\*\*\*.*trace_id/)]);
  });

  it('places custom levels by their name or their number', () => {
    const { logger, telemetry } = bridged({ customLevels: { audit: 45, critical: 35 } });
    logger.audit('a');
    logger.critical('b');
    expect(telemetry.logs()).toMatchObject([
      { severityText: 'AUDIT', severityNumber: 13 },
      { severityText: 'CRITICAL', severityNumber: 17 },
    ]);
  });

  it('takes errors, BigInts, rings, buffers and dates', () => {
    const { logger, telemetry } = bridged();
    const ring = {};
    ring.self = ring;
    logger.error(Object.assign(new TypeError('broken'), { code: 'E1' }));
    logger.info(
      { big: 2n ** 60n + 1n, text: ':12345678901234567', ring, bytes: Buffer.from('a'), at: new Date(0) },
      'odd',
    );
    telemetry.assertLog('broken', {
      attributes: { 'exception.type': 'TypeError', 'exception.stacktrace': /bridges/, err: { code: 'E1' } },
    });
    telemetry.assertLog('odd', {
      attributes: {
        big: '1152921504606846977',
        text: ':12345678901234567',
        ring: { self: '[Circular]' },
        at: '1970-01-01T00:00:00.000Z',
      },
    });
  });

  it('only correlates with export: false, and adds no field twice', () => {
    const { logger, lines, telemetry } = bridged({}, { export: false });
    withSpan('work', () => [logger.info('a'), logger.info(addTraceContext(), 'b')]);
    expect(lines.map((line) => line.match(/trace_id/g).length)).toEqual([1, 1]);
    expect(telemetry.logs()).toEqual([]);
  });

  it('changes nothing when installed twice, and leaves nothing when uninstalled', () => {
    const telemetry = capture();
    const { logger, lines } = makeLogger({ hooks: { streamWrite: (line) => line } });
    const own = () => Object.getOwnPropertyDescriptors(logger);
    const untouched = own();
    const uninstall = installLogger({ pino: logger });
    installLogger({ pino: logger });
    const child = logger.child({});
    installLogger({ pino: child });
    withSpan('work', () => child.info('once'));
    uninstall();
    withSpan('work', () => child.info('plain'));
    expect(telemetry.logs().map(({ body }) => body)).toEqual(['once']);
    expect(lines.map((line) => line.split('trace_id').length - 1)).toEqual([1, 0]);
    expect(own()).toEqual(untouched);
  });

  it('refuses what is no pino logger', () => {
    expect(() => installLogger({ pino: {} })).toThrow(/must be a logger made by pino/);
    expect(() => installLogger({ pino })).toThrow(/pino must be/);
  });
});

describe.each([
  ['one pino logger', (logger) => installLogger({ pino: logger })],
  ['every pino logger', () => installLogger({ pino: true })],
  ['both', (logger) => [installLogger({ pino: true }), installLogger({ pino: logger })]],
])('the bridge of %s', (_name, install) => {
  function bridge(logger, options?) {
    for (const uninstall of [install(logger)].flat()) onTestFinished(uninstall);
    return capture(options);
  }

  it('gives one record and one set of ids for a line, from the first on, and leaves the stream in place', () => {
    const { logger, lines } = makeLogger({ hooks: { streamWrite: (line) => line.replace('secret', '***') } });
    const stream = logger[pino.symbols.streamSym];
    const telemetry = bridge(logger);
    withSpan('work', () => logger.child({ part: 'a' }).child({}).info({ items: 3 }, 'a secret'));
    const { spanId } = telemetry.span('work');
    expect(telemetry.logs().map((log) => [log.body, log.attributes, log.spanId])).toEqual([
      ['a ***', { part: 'a', items: 3 }, spanId],
    ]);
    expect(lines.join().match(/"span_id":"\w+"/g)).toEqual([`"span_id":"${spanId}"`]);
    expect(logger[pino.symbols.streamSym]).toBe(stream);
  });

  it('exports no line that no destination takes, and tells destinations the level', () => {
    const levels = [];
    const stream = { [Symbol.for('pino.metadata')]: true, write: () => levels.push(stream.lastLevel) };
    const streams = pino.multistream([{ level: 'warn', stream }]);
    const logger = pino({ level: 'debug' }, streams);
    const telemetry = bridge(logger);
    logger.info('not taken');
    logger.warn('taken');
    streams.add({ level: 'info', stream });
    logger.info('taken now');
    expect([telemetry.logs().map(({ body }) => body), levels]).toEqual([
      ['taken', 'taken now'],
      [40, 30],
    ]);
  });

  it('puts the error before the fields that a limit leaves out', () => {
    const { logger } = makeLogger();
    const telemetry = bridge(logger, { limits: { attributeCount: 4 } });
    logger.error({ a: 1, b: 2, c: 3, d: 4, err: new RangeError('broken') }, 'failed');
    expect(Object.keys(telemetry.logs()[0].attributes)).toEqual([
      'exception.type',
      'exception.message',
      'exception.stacktrace',
      'a',
    ]);
  });

  it('carries on after a serializer or a hook has thrown, and when they log', () => {
    const streamWrite = (line) => {
      if (line.includes('refused')) throw new Error('hook');
      if (line.includes('outer')) logger.warn('from the hook');
      return line;
    };
    const bad = () => {
      throw new Error('serializer');
    };
    const { logger, lines } = makeLogger({
      hooks: { streamWrite },
      serializers: { bad, chatty: () => logger.error('from a serializer') },
    });
    const telemetry = bridge(logger);
    expect(() => logger.info('refused')).toThrow('hook');
    expect(() => logger.info({ bad: 1 })).toThrow('serializer');
    logger.info({ chatty: 1 }, 'outer');
    expect(telemetry.logs().map((log) => `${log.severityText} ${log.body}`)).toEqual([
      'ERROR from a serializer',
      'WARN from the hook',
      'INFO outer',
    ]);
    expect(lines).toHaveLength(3);
  });
});

it("lets a logger's own bridge decide whether it is exported, and stops with the last uninstall", () => {
  const uninstall = installLogger({ pino: true });
  const { logger: quiet, telemetry } = bridged({}, { export: false });
  const { logger } = makeLogger();
  quiet.info('no');
  logger.info('yes');
  uninstall();
  logger.info('no');
  expect(telemetry.logs().map(({ body }) => body)).toEqual(['yes']);
});

it.each([
  ['', [], ''],
  ['pino', ['from pino'], ''],
  [' "Console, PINO" \r', ['from pino', 'from console'], ''],
  ['console,bunyan', ['from console'], expect.stringContaining('TERCET_LOGGERS has unsupported entries')],
])('tercet/register bridges what TERCET_LOGGERS=%j names', async (value, bodies, warning) => {
  const source = `
    import pino from 'pino';
    import { addExporter } from 'tercet';
    const bodies = [];
    addExporter({ name: 'list', log: ({ body }) => void bodies.push(body) });
    pino({}, { write() {} }).info('from pino');
    console.log('from console');
    process.stdout.write(JSON.stringify(bodies));`;
  const env = {
    TERCET_LOGGERS: value,
    OTEL_TRACES_EXPORTER: 'none',
    OTEL_METRICS_EXPORTER: 'none',
    OTEL_LOGS_EXPORTER: 'none',
  };
  const { stdout, stderr } = await program(source, { flags: ['--import', 'tercet/register'], env }).done;
  expect([stdout, stderr]).toEqual([`from console\n${JSON.stringify(bodies)}`, warning]);
});

it('gives one record for a pino line that is printed through the console, and marks only printed lines', async () => {
  const source = `
    import pino from 'pino';
    import { installLogger, start } from 'tercet';
    const seen = [];
    start({ exporters: [{ name: 'list', log: ({ body, printed }) => void seen.push([body, printed]) }] });
    installLogger({ pino: true, console: true });
    pino({}, { write: (line) => console.error(line.trim()) }).info('console');
    pino({ transport: { target: 'pino/file', options: { destination: 'app.log' } } }).info('file');
    const mixed = pino({}, pino.multistream([{ stream: { write() {} } }, { level: 'error', stream: process.stderr }]));
    mixed.info('quiet');
    mixed.error('loud');
    process.stdout.write(JSON.stringify(seen));`;
  expect(JSON.parse(await succeeds(program(source)))).toEqual([
    ['console', false],
    ['file', false],
    ['quiet', false],
    ['loud', true],
  ]);
});

describe('the console bridge', () => {
  it('keeps each line where and as it was, adds the trace, and exports it', async () => {
    const { stdout, stderr } = await program(`
      import { installLogger, withSpan } from 'tercet';
      import { captureTelemetry } from 'tercet/testing';
      const telemetry = captureTelemetry({ sequentialIds: true });
      const original = console.log;
      const uninstall = installLogger();
      installLogger();
      console.log('outside %d', 1);
      withSpan('work', () => {
        console.info('100%s');
        console.log('%s and %s', 'one');
        console.debug({ big: 1n, get bad() { throw new Error('no'); } });
        console.log('{"json":true}');
        console.error('failed:', Object.assign(new Error('why'), { stack: 'STACK', token: 'secret' }));
        console.trace('here');
      });
      uninstall();
      withSpan('work', () => console.log('after', console.log === original));
      console.log(JSON.stringify(telemetry.logs().map((log) => [log.severityText, log.body, log.attributes['exception.message']].join('|'))));
    `).done;
    const ids = { trace_id: '1'.padStart(32, '0'), span_id: '1'.padStart(16, '0'), trace_flags: '03' };
    const suffix = `trace_id=${ids.trace_id} span_id=${ids.span_id} trace_flags=03`;
    const lines = stdout.trimEnd().split('\n');
    expect(JSON.parse(lines.pop())).toEqual([
      'INFO|outside 1|',
      'INFO|100%s|',
      'INFO|one and %s|',
      'DEBUG|{ big: 1n, bad: [Getter] }|',
      'INFO|{"json":true}|',
      'ERROR|failed: Error: why|why',
      'TRACE|here|',
    ]);
    expect(lines).toEqual([
      'outside 1',
      `100%s ${suffix}`,
      `one and %s ${suffix}`,
      `{ big: 1n, bad: [Getter] } ${suffix}`,
      JSON.stringify({ json: true, ...ids }),
      'after true',
    ]);
    expect(stderr.split(suffix)).toHaveLength(3);
  });

  it('prints no line twice beside the console exporter, and an exporter that logs does not feed itself', async () => {
    const stdout = await succeeds(
      program(`
      import pino from 'pino';
      import { installLogger, start, withSpan } from 'tercet';
      import { consoleExporter } from 'tercet/exporters';
      start({ exporters: [consoleExporter(), { name: 'chatty', async log() { await null; console.log('exporting'); } }] });
      const logger = pino();
      installLogger({ pino: logger, console: true });
      withSpan('work', () => { logger.info('from pino'); console.log('from console'); });
    `),
    );
    expect(stdout.match(/from pino|from console|exporting/g).sort()).toEqual([
      'exporting',
      'exporting',
      'from console',
      'from pino',
    ]);
  });
});

it("keeps a user's fields that are named like pino's own, and finds the error under a nestedKey", () => {
  const { logger, lines, telemetry } = bridged();
  const fields = { hostname: 'db-7', pid: -1, time: 12.5, job: { trace_id: 'abc' } };
  withSpan('work', () => logger.info(fields, 'worker died'));
  expect([telemetry.logs()[0].attributes, JSON.parse(lines[0]).span_id]).toEqual([
    fields,
    telemetry.span('work').spanId,
  ]);
  const nested = bridged({ nestedKey: 'payload' });
  nested.logger.error(new RangeError('broken'));
  nested.telemetry.assertLog('broken', { attributes: { 'exception.type': 'RangeError' } });
});

it('leaves JSON on the console as JSON', async () => {
  const source = `
    import { installLogger, start, withSpan } from 'tercet';
    start({ exporters: [] });
    installLogger();
    withSpan('work', () => { for (const value of [[1], {}, { a: 1 }]) console.log(JSON.stringify(value, null, 1) + '\\n'); });`;
  const documents = (await succeeds(program(source)))
    .trim()
    .split('\n\n')
    .map((text) => JSON.parse(text));
  expect(documents).toMatchObject([[1], {}, { a: 1, trace_flags: '03' }]);
});
