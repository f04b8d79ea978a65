import { describe, expect, it } from 'vitest';
import { releasesOf, waysToLoad } from '../stacks/releases.js';
import { program } from '../stacks/support.js';
import { traced } from '../stacks/traced.js';
import { succeeds } from '../support/child.js';

/** Runs `source` after `start()`, and returns the log records, the warnings and whatever it has put in `lines`. */
async function run(source, options = '{}', home?) {
  const whole = `
    const { writeSync } = require('node:fs');
    const { installLogger, spanId, start, withSpan } = require('tercet');
    const [logs, errors, lines] = [[], [], []];
    start({ exporters: [{ name: 'list', log: (log) => void logs.push(log) }], onError: (error) => errors.push(error.message), ...${options} });
    const sink = { write: (line) => lines.push(line) };
    ${source};
    process.stdout._handle.setBlocking(true); // or a full pipe would take only part of it
    process.on('exit', () => writeSync(1, JSON.stringify({ logs, errors, lines })));`;
  const result = JSON.parse((await succeeds(program(whole, { name: 'app.cjs', home }))).split('\n').pop());
  return { ...result, bodies: result.logs.map(({ body }) => body) };
}

describe('pino', () => {
  it.each(releasesOf('pino'))('is bridged by its logger in $version', async ({ as: name, home }) => {
    const { logs, lines, errors } = await run(
      `
      const pino = require('${name}');
      const logger = pino({}, pino.multistream([{ level: 'warn', stream: sink }]));
      installLogger({ pino: logger });
      withSpan('work', () => { logger.info('not taken'); logger.child({ a: 1 }).error(new RangeError('broken')); })`,
      '{}',
      home,
    );
    expect(logs).toMatchObject([
      {
        body: 'broken',
        spanId: JSON.parse(lines).span_id,
        attributes: { a: 1, 'exception.type': 'RangeError' },
      },
    ]);
    expect(errors).toEqual([]);
  });

  it('is bridged in every copy', async () => {
    const { bodies, errors } = await run(`
      installLogger({ pino: true });
      for (const name of ['pino8', 'pino9', 'pino', 'pino9', 'pino8']) require(name)({}, sink).info(name)`);
    expect([bodies, errors]).toEqual([['pino8', 'pino9', 'pino', 'pino9', 'pino8'], []]);
  });

  it.each([
    ['{ pino: true }', 'tercet/pino'],
    ['{ pino: logger }', 'tercet/pino'],
    ['{ pino: logger, export: false }', '@opentelemetry/instrumentation-pino'],
  ])('gives one record beside the official instrumentation, with %s', async (options, scope) => {
    const { logs, lines } = await run(`
      new (require('@opentelemetry/instrumentation-pino').PinoInstrumentation)();
      const logger = require('pino')({}, sink);
      installLogger(${options});
      withSpan('work', () => { for (const at of [1, 2]) logger.info({ at }, 'once'); })`);
    expect(logs.map((log) => [log.scope.name, log.attributes])).toEqual([
      [scope, { at: 1 }],
      [scope, { at: 2 }],
    ]);
    expect(lines.map((line) => line.match(/trace_id/g).length)).toEqual([1, 1]);
  });

  it("is bridged inside Fastify, under the request's span and without its secrets", async () => {
    const { logs } = await run(`
      installLogger({ pino: true });
      const app = require('fastify')({ logger: { stream: sink } });
      app.get('/', async (request) => { request.log.info({ headers: request.headers, id: spanId() }, 'handled'); return 'ok'; });
      app.listen({ port: 0, host: '127.0.0.1' })
        .then((url) => fetch(url + '/?token=hunter2', { headers: { authorization: 'hunter2', connection: 'close' } }))
        .then(() => app.close())`);
    const handled = logs.find(({ body }) => body === 'handled');
    expect(handled.spanId).toBe(handled.attributes.id);
    expect(logs.find(({ body }) => body === 'incoming request').attributes.req.url).toBe('/?token=REDACTED');
    expect(JSON.stringify(logs)).not.toContain('hunter2');
  });
});

describe('winston', () => {
  const WINSTON = `
    const winston = require('winston');
    const { format } = winston;
    const transport = (options) => new winston.Transport({ log(info, done) { lines.push(info[Symbol.for('message')]); done(); }, ...options });
    const make = (options) => {
      const logger = winston.createLogger({ transports: [transport()], ...options });
      installLogger({ winston: logger });
      return logger;
    };`;

  it('correlates and exports the lines that a transport takes, and stops when uninstalled', async () => {
    const { logs, lines, errors } = await run(`${WINSTON}
      const logger = make({ defaultMeta: { part: 'shop' }, transports: [transport(), transport({ level: 'silly', silent: true })] });
      const child = logger.child({ user: 7 });
      const uninstall = installLogger({ winston: child });
      const reused = { message: 'reused' };
      withSpan('work', () => { child.warn('low', { left: 2, req: { headers: { cookie: 'a' } } }); logger.debug('not taken'); logger.info(reused); });
      logger.info(reused);
      uninstall();
      withSpan('work', () => logger.info('after'))`);
    expect(logs.map((log) => [log.severityText, log.severityNumber, log.body, log.attributes])).toEqual([
      ['WARN', 13, 'low', { part: 'shop', user: 7, left: 2, req: { headers: { cookie: 'REDACTED' } } }],
      ['INFO', 9, 'reused', { part: 'shop' }],
      ['INFO', 9, 'reused', { part: 'shop' }],
    ]);
    const { spanId } = logs[0];
    expect(lines.map((line) => JSON.parse(line).span_id)).toEqual([spanId, spanId, undefined, undefined]);
    expect([spanId.length, errors]).toEqual([16, []]);
  });

  it('puts the error first, and leaves no trace fields on it', async () => {
    const { logs, lines } = await run(
      `${WINSTON}
      const logger = make({ format: format.combine(format.errors({ stack: true }), format.json()) });
      const error = Object.assign(new RangeError('broken'), { a: 1, b: 2, c: 3 });
      withSpan('work', () => { logger.error('failed:', error); logger.error(error); });
      lines.push('trace_id' in error)`,
      '{ limits: { attributeCount: 3 } }',
    );
    const attributes = {
      'exception.type': 'RangeError',
      'exception.message': 'broken',
      'exception.stacktrace': expect.stringContaining('app.cjs'),
    };
    expect(logs).toMatchObject([
      { body: 'failed: broken', attributes },
      { body: 'broken', attributes },
    ]);
    expect(lines).toEqual([expect.stringContaining('trace_id'), expect.stringContaining('trace_id'), false]);
  });

  it('exports no more than the format lets a line show', async () => {
    const { logs } = await run(`${WINSTON}
      const fields = { user: { id: 7 }, pin: 'hunter2' };
      make({ format: format.combine(format.colorize({ all: true }), format.timestamp(), format.simple()) }).info('simple', fields);
      make({ format: format.printf(({ level, message }) => level + ': ' + message.replace('hunter2', '***')) }).info('is hunter2', fields);
      make({ format: format.json({ replacer: (key, value) => (key === 'pin' ? '***' : value) }) }).info('replaced', fields);
      make({ format: format(() => false)() }).info('filtered');
      make({ format: format.timestamp(), levels: winston.config.syslog.levels }).crit('unfinished', fields)`);
    expect(logs.map((log) => [log.severityNumber, log.body, log.attributes])).toEqual([
      [9, 'simple', { user: { id: 7 }, pin: 'hunter2' }],
      [9, 'info: is ***', {}],
      [9, 'replaced', { user: { id: 7 }, pin: '***' }],
      [17, 'unfinished', { user: { id: 7 }, pin: 'hunter2' }],
    ]);
  });

  it('gives each line one record under its own span, behind a slow transport and one that forwards to the API', async () => {
    const { logs } = await run(`${WINSTON}
      const api = require('@opentelemetry/api').logs.getLogger('@opentelemetry/winston-transport');
      const forwarding = transport({ log({ message }, done) { api.emit({ body: message }); done(); } });
      const logger = make({ transports: [transport({ log: (info, done) => setImmediate(done) }), forwarding] });
      for (let at = 0; at < 200; at++) withSpan('work', () => logger.info(spanId()))`);
    expect(logs.map(({ body, spanId }) => body === spanId)).toEqual(Array(200).fill(true));
  });

  it.each(['{ winston: true }', '{ winston: logger }'])(
    'gives the line of an error or an instance its trace behind a slow transport, with %s',
    async (options) => {
      const { logs, lines } = await run(`${WINSTON}
      const slow = transport({ format: format.json(), log(info, done) { lines.push(info[Symbol.for('message')]); setImmediate(done); } });
      const logger = winston.createLogger({ transports: [slow] });
      installLogger(${options});
      class Event { #hidden = 1; message = 'instance'; get hidden() { return this.#hidden; } }
      const again = new RangeError('again');
      for (let at = 0; at < 120; at++) withSpan('work', () => logger.info([again, new Event(), new Error('new')][at % 3]))`);
      expect(new Set(logs.map(({ spanId }) => spanId)).size).toBe(120);
      expect(lines.map((line) => JSON.parse(line).span_id)).toEqual(logs.map(({ spanId }) => spanId));
    },
  );

  it('takes the default logger, gives one record beside the console bridge, and holds lines for a failure', async () => {
    const { logs } = await run(
      `${WINSTON}
      installLogger({ winston, console: true });
      winston.add(new winston.transports.Console({ forceConsole: true }));
      withSpan('good', () => { winston.debug('discarded'); winston.info('fine'); });
      withSpan('bad', () => { winston.verbose('held'); winston.error('failed'); })`,
      '{ debugOnError: true }',
    );
    expect(logs.map(({ body, printed }) => [body, printed])).toEqual([
      ['fine', true],
      ['held', false],
      ['failed', true],
    ]);
  });

  it('reads a line of any length, and refuses what is no logger', async () => {
    const { logs, lines } = await run(`${WINSTON}
      for (const chosen of [format.json(), format.simple()])
        make({ format: chosen, transports: [transport({ log: (info, done) => done() })] }).info('long', { rows: Array(1e6).fill(1), id: 7 });
      try { installLogger({ winston: require('pino')() }); } catch (error) { lines.push(error.message); }`);
    expect(logs).toMatchObject([
      { body: 'long', attributes: { rows: '[Truncated]', id: 7 } },
      { body: 'long' },
    ]);
    expect(lines).toEqual([expect.stringContaining('must be a logger made by winston 3')]);
  });
});

const LOGGERS = {
  pino: 'const logger = lib({}, { write: (line) => process.stdout.write(line) }).child({ part: 1 });',
  winston:
    'const logger = lib.createLogger({ transports: [new lib.transports.Console()] }).child({ part: 1 });',
};

describe.each(Object.entries(LOGGERS))('every logger of %s', (name, make) => {
  async function expectLine(way, how) {
    const { logs, stdout } = await traced(
      `${way.load} ${make} withSpan('work', () => logger.warn('hello'));`,
      { ...way, ...how },
    );
    expect(logs).toMatchObject([
      { body: { stringValue: 'hello' }, attributes: { part: 1 }, spanId: JSON.parse(stdout).span_id },
    ]);
    expect(logs[0].spanId).toHaveLength(16);
  }

  it.each(waysToLoad(name))('is bridged by TERCET_LOGGERS in $version from $format', (way) =>
    expectLine(way, { env: { TERCET_LOGGERS: name } }),
  );

  it('is bridged by the loggers option, although it was loaded first', () =>
    expectLine(waysToLoad(name)[0], { options: { loggers: { [name]: true } } }));

  it('is bridged in a bundle', () =>
    expectLine(waysToLoad(name).at(-2), { options: { loggers: { [name]: true } }, bundled: true }));
});

it('says that an old pino in a bundle is out of reach', async () => {
  const [way] = waysToLoad('pino');
  const warns =
    /^tercet: pino is inside your bundle, and is not traced. Call installLogger\(\{ pino: logger \}\)[^\n]*\n$/;
  expect(
    (
      await traced(`${way.load} lib().info('hello');`, {
        ...way,
        bundled: true,
        options: { loggers: { pino: true } },
        warns,
      })
    ).logs,
  ).toEqual([]);
});
