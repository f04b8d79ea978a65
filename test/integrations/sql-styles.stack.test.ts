import { execFileSync } from 'node:child_process';
import { dirname } from 'node:path';
import { describe, expect, it } from 'vitest';
import { HAS_HOOKS, waysToLoad } from '../stacks/releases.js';
import { expectStyles } from '../stacks/styles.js';
import { VERSIONS } from '../stacks/support.js';
import { poolState, serverFor, traced } from '../stacks/traced.js';
import { startMariaDb, startPostgres } from '../support/debian.js';
import { closedPort } from '../support/ports.js';

const [postgresql, mariadb] = [serverFor(startPostgres), serverFor(startMariaDb)];

/** The ports that the spans of `style` name. */
const portsOf = ({ calls }, style) =>
  calls.filter(({ parent }) => parent === style).map(({ attributes }) => attributes['server.port']);
const portOf = ({ url }) => Number(new URL(url).port);

describe('pg', () => {
  const FIVE = "'SELECT generate_series(1, 5)'";
  const BAD = `"SELECT 'secret'::int"`;
  const common = (closed) => ({
    promise: [`return (await client.query(${FIVE})).rows`, 'SELECT 5'],
    callback: [`return later((done) => client.query(${FIVE}, done))`, 'SELECT 5'],
    'values and a callback': [
      "return later((done) => client.query('SELECT $1::text', ['secret'], done))",
      'SELECT 1',
    ],
    'a callback in the options': [
      `return later((callback) => client.query({ text: ${FIVE}, callback }))`,
      'SELECT 5',
    ],
    'a failure': [`await client.query(${BAD})`, 'SELECT failed'],
    'a failure that nobody awaits': [`client.query(${BAD}); await sleep(100)`, 'SELECT failed'],
    'a name alone': [
      "await client.query({ name: 'n', text: 'SELECT 1 FROM pg_am LIMIT 1' }); await client.query({ name: 'n' })",
      'SELECT pg_am 1',
      'SELECT pg_am 1',
    ],
    'a Query with a callback': [
      `return later((done) => client.query(new pg.Query(${FIVE}, done)))`,
      'SELECT 5',
    ],
    'a Query with events': [
      `await later((done) => client.query(new pg.Query(${FIVE})).on('end', done))`,
      'SELECT 5',
    ],
    'a Query that fails': [
      `return later((done) => client.query(new pg.Query(${BAD})).on('error', done))`,
      'SELECT failed',
    ],
    'a pool': [`return (await pool.query(${FIVE})).rows`, 'SELECT 5'],
    'a pool with a callback': [`return later((done) => pool.query(${FIVE}, done))`, 'SELECT 5'],
    'a refused client': [
      `await new pg.Client({ host: '127.0.0.1', port: ${closed} }).connect()`,
      'postgresql connect failed',
    ],
    'a refused pool': [
      `await new pg.Pool({ host: '127.0.0.1', port: ${closed} }).query('SELECT 1')`,
      'postgresql connect failed',
    ],
  });
  const setUp = (pg) =>
    `const pg = ${pg}; const client = new pg.Client(url); await client.connect(); const pool = new pg.Pool({ connectionString: url });`;

  it.each(waysToLoad('pg'))('$version from $format', async (way) => {
    const run = await expectStyles(way, {
      url: postgresql.url,
      setUp: `${setUp('lib')} const [{ default: Cursor }, { default: Stream }] = [await import('pg-cursor'), await import('pg-query-stream')];`,
      styles: {
        ...common(await closedPort()),
        'a cursor': [
          `const cursor = client.query(new Cursor(${FIVE})); await later((done) => cursor.read(2, done)); await later((done) => cursor.close(done))`,
          'SELECT 2',
        ],
        'a stream': [`return client.query(new Stream(${FIVE})).toArray()`, 'SELECT 5'],
        'a lost connection': [
          "client.on('error', () => {}); await client.query('SELECT pg_terminate_backend(pg_backend_pid())')",
          'SELECT failed',
        ],
      },
    });
    expect(portsOf(run, 'a pool')).toEqual([portOf(postgresql)]);
  });

  it('pg.native', async () => {
    // Its add-on is built for the Node that runs the tests.
    const env = { ...process.env, npm_config_nodedir: dirname(dirname(process.execPath)) };
    execFileSync('npm', ['rebuild', 'libpq', '--ignore-scripts=false'], {
      cwd: VERSIONS,
      env,
      stdio: 'ignore',
    });
    const run = await expectStyles(waysToLoad('pg').at(-2), {
      url: postgresql.url,
      setUp: setUp('lib.native'),
      styles: common(await closedPort()),
    });
    expect(portsOf(run, 'promise')).toEqual([portOf(postgresql)]);
  });
});

describe('mysql2', () => {
  const THREE = "'SELECT 1 UNION SELECT 2 UNION SELECT 3'";
  const BAD = `"INSERT INTO nowhere VALUES ('secret')"`;
  const rows = 'SELECT 3';

  it.each(waysToLoad('mysql2'))('$version from $format', async (way) => {
    const closed = await closedPort();
    const run = await expectStyles(way, {
      url: mariadb.url,
      setUp: `const open = () => lib.createConnection({ uri: url, multipleStatements: true }); const [db, pool] = [open(), lib.createPool(url)];
        await db.promise().query('CREATE OR REPLACE PROCEDURE three() SELECT 1 UNION SELECT 2 UNION SELECT 3');`,
      styles: {
        callback: [`return later((done) => db.query(${THREE}, done))`, rows],
        execute: ["return later((done) => db.execute('SELECT ?', ['secret'], done))", 'SELECT 1'],
        options: [
          "return later((done) => db.execute({ sql: 'SELECT ?', values: ['secret'] }, done))",
          'SELECT 1',
        ],
        promise: [`return (await db.promise().query(${THREE}))[0]`, rows],
        events: [`return later((done) => db.query(${THREE}).on('result', back).on('end', done))`, rows],
        'a stream': [
          `let count = 0; await later((done) => db.query(${THREE}).stream().on('data', () => count++).on('end', done)); return count`,
          rows,
        ],
        'a procedure': ["await db.promise().query('CALL three()')", 'CALL three 3'],
        'two statements': ["await db.promise().query('SELECT 1; SELECT 2')", 'SELECT 2'],
        'a prepared statement': [
          "await (await db.promise().prepare('SELECT ?')).execute(['secret'])",
          'SELECT 1',
        ],
        'a pool': [`return later((done) => pool.query(${THREE}, done))`, rows],
        "a pool's execute": [`return (await pool.promise().execute(${THREE}))[0]`, rows],
        'a failure': [`return later((done) => db.query(${BAD}, done))`, 'INSERT nowhere failed'],
        'a failure to prepare': [`return later((done) => db.execute(${BAD}, done))`, 'INSERT nowhere failed'],
        'a query with no callback': [`open().query(${BAD}); await sleep(300)`, 'INSERT nowhere failed'],
        'an execute with no callback': [`open().execute(${BAD}); await sleep(300)`, 'INSERT nowhere failed'],
        "the connection's listener": [
          `let heard; open().on('error', ({ code }) => { heard = code; }).query(${BAD}); await sleep(300); return heard`,
          'INSERT nowhere failed',
        ],
        'a wrong argument': ["db.execute('SELECT ?', [undefined], () => {})", 'SELECT failed'],
        'a lost connection': [
          "const own = open(); await own.promise().ping(); await new Promise((resolve) => { own.on('error', resolve).query('SELECT sleep(5)'); own.stream.destroy(new Error('cut')); })",
          'SELECT failed',
        ],
        'a closed connection': [
          "const own = open(); await own.promise().end(); await own.promise().query('SELECT 1')",
          'SELECT failed',
        ],
        'a refused connection': [
          `await new Promise((resolve) => lib.createConnection({ host: '127.0.0.1', port: ${closed} }).on('error', resolve))`,
          'mysql connect failed',
        ],
        'a refused pool': [
          `await lib.createPool({ host: '127.0.0.1', port: ${closed} }).promise().query('SELECT 1')`,
          'mysql connect failed',
        ],
      },
    });
    expect(portsOf(run, 'a pool')).toEqual([portOf(mariadb)]);
  });

  it.each(waysToLoad('mysql2').filter(({ commonJs }) => commonJs))(
    '$version sends comments, and follows transactions',
    async (way) => {
      const { stdout, spans, calls } = await traced(
        `${way.load} const db = lib.createConnection(url).promise();
      await db.beginTransaction();
      console.log((await db.query('SELECT info FROM information_schema.processlist WHERE id = connection_id()'))[0][0].info);
      await db.commit(); await db.end();`,
        {
          ...way,
          url: mariadb.url,
          options: { libraries: { mysql2: { comment: true, transactions: true } } },
        },
      );
      expect(stdout).toContain(`/*traceparent='00-${calls[1].traceId}-${calls[1].spanId}-`);
      expect([calls.map(({ parent }) => parent), spans.at(-1).attributes['db.transaction.outcome']]).toEqual([
        Array(3).fill('mysql transaction'),
        'commit',
      ]);
    },
  );
});

describe('postgres.js', () => {
  const FIVE = 'sql`SELECT generate_series(1, 5)`';
  const BAD = `sql\`SELECT \${'secret'}::text::int\``;
  const isOutOfSight = ({ version, commonJs }) => version.startsWith('3') && !commonJs && !HAS_HOOKS;

  it.each(waysToLoad('postgres'))('$version from $format', async (way) => {
    const run = await expectStyles(way, {
      url: postgresql.url,
      warns:
        isOutOfSight(way) &&
        /^tercet: the spans of postgres.js 3 lack their server.* Call instrument\(sql\)[^\n]*\n$/,
      setUp: 'const sql = lib(url, { max: 1 });',
      styles: {
        await: [`return [...await ${FIVE}]`, 'SELECT 5'],
        fragments: [
          `await sql\`SELECT \${sql('amname')} FROM \${sql('pg_am')} \${sql\`WHERE amname = \${'secret'}\`}\``,
          'SELECT "pg_am" 0',
        ],
        unsafe: ["await sql.unsafe('SELECT $1::text', ['secret'])", 'SELECT 1'],
        'two statements': ['await sql`SELECT 1; SELECT 2`.simple()', 'SELECT 2'],
        forEach: [`await ${FIVE}.forEach(back)`, 'SELECT 5'],
        'a cursor with a callback': [`await ${FIVE}.cursor(2, () => void back())`, 'SELECT'],
        'a cursor': [`for await (const page of ${FIVE}.cursor(2)) back()`, 'SELECT'],
        'a cursor that is left': [
          `for await (const page of ${FIVE}.cursor(2)) break; await sleep(100)`,
          'SELECT',
        ],
        'a transaction': ['await sql.begin((sql) => back(sql`SELECT 1`))', 'begin 0', 'SELECT 1', 'commit 0'],
        'a failure': [`await ${BAD}`, 'SELECT failed'],
        'a failure that nobody awaits': [`${BAD}.execute(); await sleep(100)`, 'SELECT failed'],
        'a refused connection': [
          `await lib({ host: '127.0.0.1', port: ${await closedPort()} })\`SELECT 1\``,
          'SELECT failed',
        ],
      },
    });
    expect(portsOf(run, 'a transaction')).toEqual(
      Array(3).fill(isOutOfSight(way) ? undefined : portOf(postgresql)),
    );
  });

  it.each(waysToLoad('postgres').filter((way) => !isOutOfSight(way)))(
    '$version from $format measures its pool, and follows transactions',
    async (way) => {
      const { spans, points } = await traced(
        `${way.load} const sql = lib(url, { max: 1 });
      await asEach(() => sql\`SELECT 1\`);
      await sql.begin((sql) => sql\`SELECT 2\`);
      await flush(); await sql.end();`,
        {
          ...way,
          url: postgresql.url,
          env: { TERCET_OPTIONS: '{"libraries":{"postgres":{"transactions":true}}}' },
        },
      );
      expect(
        spans.filter(({ parent }) => parent === 'postgresql transaction').map(({ name }) => name),
      ).toEqual(['begin', 'SELECT', 'commit']);
      expect([poolState(points), points('db.client.connection.wait_time')[0].count]).toEqual([
        [1, 0, 0],
        '4',
      ]);
    },
  );

  it.each([false, true])(
    '3 gets its server from instrument(sql) when it was loaded first; bundled: %s',
    async (bundled) => {
      const { calls } = await traced(
        "import postgres from 'postgres-3'; const sql = instrument(postgres(url)); await sql`SELECT 1`; await sql.end();",
        { url: postgresql.url, home: VERSIONS, options: {}, bundled },
      );
      expect(calls).toMatchObject([
        { name: 'SELECT', attributes: { 'server.port': portOf(postgresql), 'db.namespace': 'postgres' } },
      ]);
    },
  );
});
