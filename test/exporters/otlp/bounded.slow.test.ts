// Each program has a heap of 128 MB, and an input that it could not get through by squared work or repeated copies.
import { expect, it } from 'vitest';
import { program, succeeds } from '../../support/child.js';
import { httpReceiver } from '../../support/otlp.js';

const PRELUDE = `
  import * as t from 'tercet';
  import { consoleExporter, fileExporter, otlpExporter } from 'tercet/exporters';
  const records = [];
  const memory = { name: 'memory', span: (record) => void records.push(record), log: (record) => void records.push(record) };
  const start = (exporter, options) =>
    t.start({ exporters: [exporter], http: false, runtimeMetrics: false, onError() {}, ...options });
  const fail = (system, statement, message) => {
    try {
      t.withClientSpan(system, 'op', { statement }, () => { throw new Error(message); });
    } catch {}
  };
  /** In MB, on the heap and off it. */
  const peakOf = (work) => {
    const before = process.resourceUsage().maxRSS;
    work();
    return (process.resourceUsage().maxRSS - before) >> 10;
  };
  const answer = (value) => console.log(JSON.stringify(value));`;

async function run(source, env?) {
  const flags = ['--max-old-space-size=128', '--expose-gc'];
  return JSON.parse(await succeeds(program(PRELUDE + source, { flags, env })));
}

it('masks the error of an insert of 400,000 rows', async () => {
  const [summary, message] = await run(`
    start(memory);
    const statement = 'INSERT INTO t VALUES ' + Array.from({ length: 400_000 }, (_, at) => "('v" + at + "')");
    fail('postgresql', statement, statement + ' - duplicate key v399999');
    answer([records[0].attributes['db.query.summary'], records[0].status.message]);`);
  expect([summary, message]).toEqual(['INSERT t', expect.stringMatching(/^[^v]+… - duplicate key \?$/)]);
});

it.each([
  ['a command', 'redis', `'MSET' + ' k'.repeat(5e6)`],
  ['a document', 'elasticsearch', `'[' + '{},'.repeat(1e7) + '1]'`],
  ['nested queries', 'mysql', `'(SELECT '.repeat(2e6)`],
  ['many statements', 'mysql', `'SELECT 1 FROM t;'.repeat(1e6)`],
  ['a string of escapes', 'mysql', `"SELECT '" + "\\\\'".repeat(1e7) + "'"`],
])('describes and masks %s of many megabytes', async (_title, system, statement) => {
  const size = await run(`
    start(memory);
    const statement = ${statement};
    fail('${system}', statement, 'refused ' + statement);
    answer(JSON.stringify(records[0]).length);`);
  expect(size).toBeLessThan(30_000);
});

it('sanitizes 40 MB of text', async () => {
  expect(await run(`answer(t.sanitizeText('1 '.repeat(2e7)).length)`)).toBe(4e7);
});

it('records an aggregate whose members share a stack of 54 MB', async () => {
  const length = await run(`
    start(memory);
    const stack = '    at f\\n'.repeat(6e6);
    t.log.error(new AggregateError(Array.from({ length: 50 }, () => Object.assign(new Error('m'), { stack }))));
    answer(records[0].attributes['exception.stacktrace'].length);`);
  expect(length).toBeLessThanOrEqual(256 * 1024);
});

const SINK = 'stream: { write() {} }';
const EXPORTERS = [
  `otlpExporter({ endpoint: process.env.INBOX })`,
  `otlpExporter({ endpoint: process.env.INBOX, protocol: 'http/json' })`,
  ...['otlp', 'json', 'text'].map((format) => `fileExporter({ directory: 'out', format: '${format}' })`),
  `consoleExporter({ ${SINK}, verbose: true })`,
  `consoleExporter({ ${SINK}, format: 'json' })`,
];

it.each(EXPORTERS)('exports long text and shared values with %s', async (exporter) => {
  const inbox = await httpReceiver();
  const { peak, logs, spans } = await run(
    `const telemetry = start(${exporter});
    const text = 'a\\n"\\x01'.repeat(1e7);
    const rows = (logo) => Array(50_000).fill({ logo });
    const many = (value) => Object.fromEntries(Array.from({ length: 128 }, (_, at) => ['k' + at, value]));
    const peak = peakOf(() => {
      t.log.info(text);
      t.log.info('text', { rows: rows(text.slice(0, 1e6)) });
      t.log.info('bytes', many(rows(Buffer.alloc(1e6))));
      const span = t.startSpan(text, { attributes: many(text) });
      for (let count = 0; count < 128; count++) span.addEvent(text, many(text));
      span.end();
    });
    await telemetry.flush();
    answer({ peak, ...telemetry.stats().exporters[0] });`,
    { INBOX: inbox.url },
  );
  expect([logs.exported, spans.exported]).toEqual([3, 1]);
  expect(peak).toBeLessThan(300);
});

it('takes a Buffer of 50 MB as the attributes', async () => {
  const source = `
    start(memory);
    const body = Buffer.alloc(5e7);
    answer(peakOf(() => t.log.info('received', body)));`;
  expect(await run(source)).toBeLessThan(20);
});

it.each([
  ['a value cut to its limit', `t.log.info('m', { text, list: [text] })`],
  [
    'a statement',
    `t.startClientSpan('mysql', 'op', { statement: "SELECT a_long_column FROM a_long_table_name WHERE b = '" + text + "'" }).end()`,
  ],
  ['a remembered statement', `records.push(t.sanitizeSql(text.slice(0, 40)))`],
  ['an exception', 't.log.error(new Error(text))'],
  ['sanitized text', `records.push(t.sanitizeText("'" + text + "' and the words after it"))`],
  ['bytes', `t.log.info('m', { bytes: Buffer.from(text).subarray(0, 50) })`],
])('does not keep the rest of %s alive', async (_title, use) => {
  const kept = await run(`
    start(memory, { limits: { attributeValueLength: 100 } });
    for (let count = 0; count < 40; count++) {
      const text = (count + 'x').padEnd(5e6, 'y');
      ${use};
    }
    gc();
    await new Promise((resolve) => setTimeout(resolve, 50));
    gc();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    answer([records.length, (heapUsed + arrayBuffers) >> 20]);`);
  expect(kept[0]).toBe(40);
  expect(kept[1]).toBeLessThan(40);
});
