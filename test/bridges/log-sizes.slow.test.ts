// Each program gets a small heap, and inputs on which quadratic work would never end.
import { expect, it } from 'vitest';
import { program, succeeds } from '../support/child.js';

async function run(options, source) {
  const whole = `
    import pino from 'pino';
    import { installLogger, log, sanitizeUrl, start, stats, withSpan } from 'tercet';
    const records = [];
    start({ exporters: [{ name: 'list', log: (record) => void records.push(record) }], onError() {}, ...${options} });
    const say = (value) => process.stdout.write(JSON.stringify(value));
    const MB = 2 ** 20;
    ${source}`;
  return JSON.parse(await succeeds(program(whole, { flags: ['--max-old-space-size=128'] })));
}

it('masks addresses of any length and shape', async () => {
  const source = `
    const units = ['&', 'a=1&', 'a=%41&', ';', ';a=', '?', '#a=', ':', ':1', '@', '[', '%41', 'aB', ' ', '=@', '-a'];
    const lengths = units.map((unit) => sanitizeUrl('https://h/?' + unit.repeat((20 * MB) / unit.length) + '=1').length);
    say([
      Math.max(...lengths) < 2 * MB,
      sanitizeUrl('postgres://u:' + 'p'.repeat(20 * MB) + '@h/db'),
      sanitizeUrl('/?token=a&next=https://u:' + 'p'.repeat(20 * MB) + '@h'),
    ]);`;
  expect(await run('{}', source)).toEqual([
    true,
    'postgres://REDACTED:REDACTED@h/db',
    '/?token=REDACTED&next[Truncated]',
  ]);
});

it('redacts a string that thousands of rows share without copying it for each', async () => {
  const source = `
    const shared = '4111111111111111 ' + 'x'.repeat(MB);
    log.info('rows', { rows: Array(5000).fill({ shared }), after: 'card 4111111111111111' });
    log.info('4111111111111111 '.repeat(MB));
    const text = JSON.stringify(records);
    say([text.length < 16 * MB, text.includes('41111111111'), records[0].attributes.after, records[1].body.slice(-11)]);`;
  expect(await run('{ redact: { patterns: [/\\d{16}/] } }', source)).toEqual([
    true,
    false,
    'card REDACTED',
    '[Truncated]',
  ]);
});

it('finds printed fields in text of any shape', async () => {
  const source = `
    const units = ['{', '{ a', ' "', " '\\\\", '{"a":', '{ password: ', '{"password":1,', ' ', ', \\n', '"{\\\\"', "{ a: '{' "];
    say(units.every((unit) => {
      log.info('{"password":"hunter2",' + unit.repeat((10 * MB) / unit.length));
      const { body } = records.pop();
      return !body.includes('hunter2') && body.endsWith('[Truncated]');
    }));`;
  expect(await run("{ redact: { keys: ['password'] } }", source)).toBe(true);
});

it('reads the message, the error and the small fields of a pino line of any length', async () => {
  const source = `
    installLogger({ pino: true });
    const logger = pino({}, { write() {} });
    const err = new RangeError('broken ' + 'word '.repeat(MB / 2));
    withSpan('work', () => logger.error({ rows: Array(4e6).fill({}), text: '"'.repeat(4 * MB), req: { body: 'x'.repeat(2 * MB), headers: { cookie: 'a' } }, id: 7, err }, 'failed'));
    const { body, attributes: { rows, text, req, id, ...error } } = records.pop();
    logger.error({ ...Object.fromEntries(Array.from({ length: 1e5 }, (_, at) => ['field' + at, at])), err: new Error('last') }, 'wide');
    say([body, rows, text.slice(-12), req.headers, id, error['exception.type'], error['exception.message'].slice(-16), records[0].body, records[0].attributes['exception.message']]);`;
  expect(await run('{}', source)).toEqual([
    'failed',
    '[Truncated]',
    '"[Truncated]',
    { cookie: 'REDACTED' },
    7,
    'RangeError',
    'word [Truncated]',
    'wide',
    'last',
  ]);
});

it('cuts a console line of any length, and keeps none of the rest alive', async () => {
  const source = `
    console.log = () => {};
    installLogger();
    withSpan('work', () => {
      console.log('[' + '{},'.repeat(5 * MB) + '{}]');
      console.log('%s'.repeat(2 * MB), 1);
      for (let at = 0; at < 20; at++) console.log(String(at).repeat(10 * MB));
    });
    say(records.map(({ body }) => body.length <= MB + 11 && body.endsWith('[Truncated]')));`;
  expect(await run('{}', source)).toEqual(Array(22).fill(true));
});

it('holds no more than its cap for traces that never end', async () => {
  const source = `
    for (let trace = 0; trace < 2500; trace++) {
      withSpan('open', () => new Promise(() => {
        for (let at = 0; at < 100; at++) log.debug('step', { rows: Array.from({ length: 10 }, (_, id) => ({ id })) });
      }));
    }
    const { held, pushedOut } = stats().debugOnError;
    say([held > 1000, held + pushedOut]);`;
  expect(await run('{ debugOnError: true }', source)).toEqual([true, 250_000]);
});
