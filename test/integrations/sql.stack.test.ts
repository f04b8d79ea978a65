import { describe, expect, it } from 'vitest';
import { forEachCaller, poolState, serverFor, traced, tree } from '../stacks/traced.js';
import { startMariaDb, startPostgres } from '../support/debian.js';

const [postgresql, mariadb] = [serverFor(startPostgres), serverFor(startMariaDb)];

/** Each makes `pool`, of one connection, and `ask(text, value)`, where `?` stands for the value. */
const PG = `const pool = new pg.Pool({ connectionString: url, max: 1 });
  const ask = (text, value) => pool.query(text.replace('?', '$1'), [value]);`;
const MYSQL = (method) => `const pool = mysql.createPool({ uri: url, connectionLimit: 1 });
  const ask = (text, value) => new Promise((resolve, reject) => pool.${method}(text, [value], (error, rows) => error ? reject(error) : resolve(rows)));`;
const POSTGRES = `const pool = postgres(url, { max: 1 });
  const ask = (text, value) => pool.unsafe(text.replace('?', '$1'), [value]);`;

const PG_FAULT = ['SELECT ?::int', '22P02'];
const MYSQL_FAULT = ["SELECT extractvalue(1, concat('~', ?))", '1105'];

describe.each([
  ['pg', postgresql, `import pg from 'pg'; ${PG}`, {}, PG_FAULT],
  ['pg, from CommonJS', postgresql, `const pg = require('pg'); ${PG}`, { commonJs: true }, PG_FAULT],
  ['pg, loaded before start()', postgresql, `import pg from 'pg'; ${PG}`, { options: {} }, PG_FAULT],
  [
    'pg, with instrumentPg too',
    postgresql,
    `import pg from 'pg'; import { instrumentPg } from 'tercet/pg'; instrumentPg(pg); ${PG} instrumentPg(pool);`,
    {},
    PG_FAULT,
  ],
  [
    'pg, in a bundle',
    postgresql,
    `import pg from 'pg'; import { instrumentPg } from 'tercet/pg'; instrumentPg(pg); ${PG}`,
    { bundled: true },
    PG_FAULT,
  ],
  ['postgres.js', postgresql, `import postgres from 'postgres'; ${POSTGRES}`, {}, PG_FAULT],
  [
    'postgres.js, from CommonJS',
    postgresql,
    `const loaded = require('postgres'); const postgres = loaded.default ?? loaded; ${POSTGRES}`,
    { commonJs: true },
    PG_FAULT,
  ],
  [
    'postgres.js, in a bundle',
    postgresql,
    `import postgres from 'postgres'; ${POSTGRES}`,
    { bundled: true },
    PG_FAULT,
  ],
  ["mysql2's query", mariadb, `import mysql from 'mysql2'; ${MYSQL('query')}`, {}, MYSQL_FAULT],
  [
    "mysql2's execute, from CommonJS",
    mariadb,
    `const mysql = require('mysql2'); ${MYSQL('execute')}`,
    { commonJs: true },
    MYSQL_FAULT,
  ],
  [
    'mysql2, in a bundle',
    mariadb,
    `import mysql from 'mysql2'; ${MYSQL('query')}`,
    { bundled: true },
    MYSQL_FAULT,
  ],
])('%s', (_title, server, setUp, how, [fault, code]) => {
  it('gives each caller of a pool of one its own queries, with metrics, errors and no value', async () => {
    const { calls, points, everything } = await traced(
      `${setUp}
      await asEach(async (n) => {
        await ask(${JSON.stringify(fault)}, 'secret').catch(() => {});
        await ask('SELECT schema_name AS t' + n + " FROM information_schema.schemata WHERE schema_name NOT IN ('secret', ?) LIMIT 1", 'secret');
      });
      await flush();
      await pool.end();`,
      { url: server.url, ...how },
    );
    expect(tree(calls)).toEqual(forEachCaller('SELECT information_schema.schemata', 'SELECT'));
    const good = calls.filter(({ status }) => !status?.code);
    expect(
      good.map(({ parent, attributes }) => `${parent} ${attributes['db.query.text'].slice(22, 24)}`).sort(),
    ).toEqual(['caller 1 t1', 'caller 2 t2', 'caller 3 t3']);
    const { protocol, port, pathname } = new URL(server.url);
    const labels = {
      'db.system.name': protocol === 'mysql:' ? 'mysql' : 'postgresql',
      'db.namespace': pathname.slice(1),
      'server.address': '127.0.0.1',
      'server.port': Number(port),
    };
    expect(good[0].attributes).toMatchObject({ ...labels, 'db.response.returned_rows': 1 });
    expect(points('db.client.operation.duration').toReversed()).toMatchObject([
      { count: '3', attributes: { ...labels, 'db.query.summary': 'SELECT information_schema.schemata' } },
      { count: '3', attributes: { 'error.type': code, 'db.response.status_code': code } },
    ]);
    expect(points('db.client.connection.wait_time')[0]).toMatchObject({
      count: '6',
      attributes: { 'db.client.connection.pool.name': `127.0.0.1:${port}${pathname}` },
    });
    expect(poolState(points)).toEqual([1, 0, 0]);
    expect(everything).not.toMatch('secret');
  });
});

describe('transactions', () => {
  const byHand = (borrow) => `const inTransaction = async (fails) => {
      const connection = await ${borrow};
      for (const text of ['BEGIN', 'SELECT 1', 'SAVEPOINT a', 'ROLLBACK TO SAVEPOINT a', fails ? 'ROLLBACK' : 'COMMIT']) await connection.query(text);
      connection.release();
    };`;
  it.each([
    ['pg', postgresql, `import pg from 'pg'; ${PG} ${byHand('pool.connect()')}`, 5],
    [
      'mysql2',
      mariadb,
      `import mysql from 'mysql2'; ${MYSQL('query')} ${byHand('pool.promise().getConnection()')}`,
      5,
    ],
    [
      'postgres',
      postgresql,
      `import postgres from 'postgres'; ${POSTGRES}
      const inTransaction = (fails) => pool.begin(async (sql) => { await sql\`SELECT 1\`; if (fails) throw new Error('no'); }).catch(() => {});`,
      3,
    ],
  ])('of %s get a span around their statements', async (library, server, setUp, statements) => {
    const { spans, calls } = await traced(
      `${setUp} await asEach((n) => inTransaction(n === 2)); await pool.end();`,
      {
        url: server.url,
        options: { libraries: { [library]: { transactions: true } } },
      },
    );
    const around = spans.filter(({ name }) => name.endsWith(' transaction'));
    expect(
      around
        .map(({ parent, spanId, attributes }) => [
          parent,
          attributes['db.transaction.outcome'],
          calls.filter(({ parentSpanId }) => parentSpanId === spanId).length,
        ])
        .sort(),
    ).toEqual([
      ['caller 1', 'commit', statements],
      ['caller 2', 'rollback', statements],
      ['caller 3', 'commit', statements],
    ]);
  });
});

describe.each([
  [
    'pg',
    postgresql,
    `import pg from 'pg'; const db = new pg.Client(url); await db.connect();`,
    'CREATE OR REPLACE FUNCTION pg_temp.one() RETURNS int AS $$ BEGIN RETURN 1; END $$ LANGUAGE plpgsql',
  ],
  [
    'mysql2',
    mariadb,
    `import mysql from 'mysql2/promise'; const db = await mysql.createConnection({ uri: url, multipleStatements: true });`,
    'BEGIN NOT ATOMIC SELECT 1; BEGIN SELECT 2; END; END',
  ],
])('a text of several statements in %s', (library, server, setUp, routine) => {
  it('begins and ends a transaction wherever in it the commands are', async () => {
    const cases = {
      long: [`BEGIN; ${'SELECT 1 AS one; '.repeat(400)} COMMIT`],
      'with more after it': ['BEGIN; SELECT 1; ROLLBACK; SELECT 2'],
      'with more before it': ['SELECT 1; START TRANSACTION', "SELECT '; ROLLBACK'; SELECT 2", 'COMMIT'],
      'around a routine': [`BEGIN; ${routine}; COMMIT;`],
      'with a routine inside': ['BEGIN', routine, 'ROLLBACK'],
      none: [routine],
    };
    const { spans } = await traced(
      `${setUp}
      for (const [name, texts] of Object.entries(${JSON.stringify(cases)}))
        await withSpan(name, async () => { for (const text of texts) await db.query(text); });
      await db.end();`,
      { url: server.url, options: { libraries: { [library]: { transactions: true } } } },
    );
    const around = spans.filter(({ name }) => name.endsWith(' transaction'));
    expect(around.map(({ parent, attributes }) => [parent, attributes['db.transaction.outcome']])).toEqual([
      ['long', 'commit'],
      ['with more after it', 'rollback'],
      ['with more before it', 'commit'],
      ['around a routine', 'commit'],
      ['with a routine inside', 'rollback'],
    ]);
  });
});

describe('trace comments', () => {
  const MINE = 'SELECT info q FROM information_schema.processlist WHERE id = connection_id() AND 1 = ?';
  const traceparent = ({ traceId, spanId }) => `/*traceparent='00-${traceId}-${spanId}-03'*/`;

  it('reach PostgreSQL, first if that is asked for', async () => {
    const { stdout, calls } = await traced(
      `import pg from 'pg'; ${PG} console.log((await ask('SELECT current_query() q, ?::int', 1)).rows[0].q); await pool.end();`,
      { url: postgresql.url, options: { libraries: { pg: { comment: 'first' } } } },
    );
    expect(stdout).toBe(`${traceparent(calls[0])} SELECT current_query() q, $1::int\n`);
  });

  it.each([false, true])('reach MySQL, but not in a prepared statement; bundled: %s', async (bundled) => {
    const { stdout, calls } = await traced(
      `import mysql from 'mysql2/promise';
      const pool = mysql.createPool(url);
      for (const method of ['query', 'execute']) console.log((await pool[method]('${MINE}', [1]))[0][0].q);
      await pool.end();`,
      { url: mariadb.url, bundled, options: { libraries: { mysql2: { comment: true } } } },
    );
    expect(stdout).toBe(`${MINE.replace('?', '1')} ${traceparent(calls[0])}\n${MINE}\n`);
  });
});

describe('under an ORM', () => {
  const ORMS = {
    Drizzle: (
      driver,
    ) => `import { sql } from 'drizzle-orm'; import { drizzle } from 'drizzle-orm/${driver === 'pg' ? 'node-postgres' : 'mysql2'}';
      const db = drizzle({ connection: ${driver === 'pg' ? '{ connectionString: url, max: 1 }' : '{ uri: url, connectionLimit: 1 }'} });
      const [ask, close] = [(n) => db.execute(sql.raw('SELECT 1 AS n' + n)), () => db.$client.end()];`,
    Knex: (driver) => `import knex from 'knex';
      const db = knex({ client: '${driver}', connection: url, pool: { min: 0, max: 1 } });
      const [ask, close] = [(n) => db.select(db.raw('1 AS n' + n)), () => db.destroy()];`,
    Sequelize: () => `import { Sequelize } from 'sequelize';
      const db = new Sequelize(url, { logging: false, pool: { max: 1 } });
      const [ask, close] = [(n) => db.query('SELECT 1 AS n' + n), () => db.close()];`,
    TypeORM: (driver) => `import { DataSource } from 'typeorm';
      const db = await new DataSource({ type: '${driver === 'pg' ? 'postgres' : 'mariadb'}', url, poolSize: 1 }).initialize();
      const [ask, close] = [(n) => db.query('SELECT 1 AS n' + n), () => db.destroy()];`,
    Kysely: (
      driver,
    ) => `import { Kysely, MysqlDialect, PostgresDialect, sql } from 'kysely'; import driver from '${driver}';
      const db = new Kysely({ dialect: ${driver === 'pg' ? 'new PostgresDialect({ pool: new driver.Pool({ connectionString: url, max: 1 }) })' : 'new MysqlDialect({ pool: driver.createPool({ uri: url, connectionLimit: 1 }) })'} });
      const [ask, close] = [(n) => sql.raw('SELECT 1 AS n' + n).execute(db), () => db.destroy()];`,
  };
  const cases = Object.keys(ORMS).flatMap((orm) => [
    [orm, 'pg', postgresql],
    [orm, 'mysql2', mariadb],
  ]);

  it.each(cases)(
    '%s on %s needs no code, and keeps each query with its caller',
    async (orm, driver, server) => {
      const { calls } = await traced(
        `${ORMS[orm](driver)} await asEach(async (n) => { await ask(n); await ask(n); }); await close();`,
        { url: server.url },
      );
      const asked = calls.map(({ parent, attributes }) => ({
        parent,
        name: /AS (n\d)/.exec(attributes['db.query.text'])?.[1],
      }));
      expect(tree(asked.filter(({ name }) => name))).toEqual(forEachCaller('n#', 'n#'));
    },
  );
});

describe('one query gives one span', () => {
  const official = (name, driver) =>
    `new (require('@opentelemetry/instrumentation-${driver}').${name}Instrumentation)();`;
  it.each([
    [
      'the official instrumentation of pg',
      postgresql,
      `${official('Pg', 'pg')} const pg = require('pg'); ${PG}`,
    ],
    [
      'that and instrumentPg',
      postgresql,
      `${official('Pg', 'pg')} const pg = require('pg'); ${PG} require('tercet/pg').instrumentPg(pool);`,
    ],
    [
      'the official instrumentation of mysql2',
      mariadb,
      `${official('MySQL2', 'mysql2')} const mysql = require('mysql2'); ${MYSQL('query')}`,
    ],
  ])('beside %s', async (_title, server, setUp) => {
    const fault = server === mariadb ? MYSQL_FAULT[0] : PG_FAULT[0];
    const { calls, points, everything } = await traced(
      `${setUp} await asEach(() => ask(${JSON.stringify(`${fault}, 'secret'`)}, 'secret').catch(() => {})); await pool.end();`,
      { url: server.url, commonJs: true },
    );
    const queries = calls.filter(({ name }) => !name.endsWith('connect'));
    expect(queries.map(({ parent, status }) => [parent, status.code]).sort()).toEqual(
      [1, 2, 3].map((n) => [`caller ${n}`, 2]),
    );
    expect(points('db.client.operation.duration').map(({ count }) => count)).toEqual(['3']);
    expect(everything).not.toMatch('secret');
  });

  it("inside the user's own withClientSpan", async () => {
    const { calls } = await traced(
      `import pg from 'pg'; ${PG} await asEach(() => withClientSpan('postgresql', 'SELECT', { target: 'own' }, () => ask('SELECT ?::int', 1))); await pool.end();`,
      { url: postgresql.url },
    );
    expect([tree(calls), calls[0].attributes['db.query.text']]).toEqual([
      forEachCaller('postgresql SELECT own'),
      'SELECT $1::int',
    ]);
  });
});

it.each([{ pg: false }, false])('traces nothing with libraries: %j', async (libraries) => {
  const { calls } = await traced(
    `import pg from 'pg'; ${PG} await ask('SELECT ?::int', 1); await pool.end();`,
    { url: postgresql.url, options: { libraries } },
  );
  expect(calls).toEqual([]);
});

it("calls the listeners of a mysql2 query in its caller's span", async () => {
  const { spans } = await traced(
    `import mysql from 'mysql2';
    const connection = withSpan('opener', () => mysql.createConnection(url));
    await asEach(() => new Promise((resolve) => connection.query('SELECT 1').on('result', () => withSpan('row', resolve))));
    connection.end();`,
    { url: mariadb.url },
  );
  expect(tree(spans.filter(({ parent }) => parent))).toEqual(forEachCaller('SELECT', 'row'));
});

it("calls back from mysql2's other commands in the caller's span", async () => {
  const { spans } = await traced(
    `import mysql from 'mysql2';
    const connection = withSpan('opener', () => mysql.createConnection(url));
    for (const [name, ...args] of [['ping'], ['prepare', 'SELECT 1'], ['reset']])
      await asEach(() => new Promise((resolve) => connection[name](...args, () => withSpan(name, resolve))));
    connection.end();`,
    { url: mariadb.url },
  );
  expect(tree(spans.filter(({ parent }) => parent))).toEqual(forEachCaller('ping', 'prepare', 'reset'));
});

it('traces a statement of mysql2 that the application has prepared itself', async () => {
  const { calls, everything } = await traced(
    `import mysql from 'mysql2/promise';
    const connection = await mysql.createConnection(url);
    const statement = await connection.prepare("SELECT 1e308 * length(?)");
    await asEach(() => statement.execute(['secret']).catch(() => {}));
    await connection.end();`,
    { url: mariadb.url },
  );
  expect([tree(calls), calls[0].attributes['error.type']]).toEqual([forEachCaller('SELECT'), '1690']);
  expect(everything).not.toMatch('secret');
});

const major = Number(process.versions.node.split('.')[0]);

it.skipIf(major < 24).each([undefined, {}])(
  'traces node:sqlite, errors too, with the options %j',
  async (options) => {
    const { calls, everything } = await traced(
      `import { DatabaseSync } from 'node:sqlite';
    const db = new DatabaseSync(':memory:');
    const failing = (work) => { try { work(); } catch {} };
    withSpan('caller', () => {
      db.exec('CREATE TABLE "users" (name TEXT UNIQUE)');
      const insert = db.prepare('INSERT INTO users VALUES (?)');
      insert.run('secret');
      failing(() => insert.run('secret'));
      failing(() => db.exec("DELETE FROM users WHERE 0; SELECT 'secret' 'secret' 'secret'"));
      db.prepare('SELECT * FROM users').all();
      [...db.prepare('SELECT name FROM users').iterate()];
      failing(() => [...db.prepare("INSERT INTO users VALUES ('secret') RETURNING name").iterate()]);
      failing(() => db.createTagStore().run\`INSERT INTO users VALUES (\${'secret'})\`);
    });`,
      { options },
    );
    expect(calls.map(({ parent, name, attributes }) => [parent, name, attributes['error.type']])).toEqual([
      ['caller', 'CREATE TABLE "users"', undefined],
      ['caller', 'INSERT users', undefined],
      ['caller', 'INSERT users', '2067'],
      ['caller', 'DELETE users', undefined],
      ['caller', 'DELETE users; SELECT', '1'],
      ['caller', 'SELECT users', undefined],
      ['caller', 'SELECT users', undefined],
      ['caller', 'INSERT users', '2067'],
      ['caller', 'INSERT users', '2067'],
    ]);
    expect(calls[1].attributes).toMatchObject({
      'db.system.name': 'sqlite',
      'db.query.text': 'INSERT INTO users VALUES (?)',
      'db.response.affected_rows': 1,
    });
    expect(everything).not.toMatch('secret');
  },
);
