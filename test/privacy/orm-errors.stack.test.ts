import { expect, it } from 'vitest';
import { program } from '../stacks/support.js';
import { serverFor } from '../stacks/traced.js';
import { succeeds } from '../support/child.js';
import { startMariaDb, startPostgres, startRedis } from '../support/debian.js';

const [postgres, mariadb, redis] = [startPostgres, startMariaDb, startRedis].map(serverFor);

const APP = `
  import { sql } from 'drizzle-orm';
  import { drizzle } from 'drizzle-orm/node-postgres';
  import fastify from 'fastify';
  import knex from 'knex';
  import { Kysely, PostgresDialect, sql as kyselySql } from 'kysely';
  import pg from 'pg';
  import { Sequelize } from 'sequelize';
  import { log, start, withSpan } from 'tercet';
  import { fastifyRoutes } from 'tercet/fastify';
  import { instrumentPg } from 'tercet/pg';
  import { DataSource } from 'typeorm';

  const url = process.env.DATABASE_URL;
  const records = [];
  const keep = (record) => void records.push(record);
  start({ exporters: [{ name: 'memory', span: keep, log: keep }] });

  const pool = instrumentPg(new pg.Pool({ connectionString: url }));
  const builder = knex({ client: 'pg', connectionPool: pool });
  const kysely = new Kysely({ dialect: new PostgresDialect({ pool }) });
  const sequelize = new Sequelize(url, { logging: false, hooks: { afterConnect: (client) => void instrumentPg(client) } });
  const typeorm = await new DataSource({ type: 'postgres', url }).initialize();
  instrumentPg(typeorm.driver.master);

  const queries = {
    drizzle: (value) => drizzle(pool).execute(sql\`select \${value}::int\`),
    knex: (value) => builder.raw('select ?::int', [value]),
    kysely: (value) => kyselySql\`select \${value}::int\`.execute(kysely),
    sequelize: (value) => sequelize.query('select $1::int', { bind: [value] }),
    'sequelize replacements': (value) => sequelize.query('select ?::int', { replacements: [value] }),
    typeorm: (value) => typeorm.query('select $1::int', [value]),
  };
  let calls = 0;
  const fresh = () => "it's bound-value-" + ++calls;
  const statuses = {};
  const work = async (name, fn) => {
    await withSpan(name, async () => await fn()).catch((error) => log.error(error));
    statuses[name] = records.findLast((record) => record.name === name).status.message;
  };
  for (const [name, query] of Object.entries(queries)) {
    await work(name, () => query(fresh()));
    await work('no cause', () => query(fresh()).catch((error) => Promise.reject(new Error('failed: ' + error.message))));
  }
  await work('no value', () => builder('nowhere').insert({ a: 1, b: 2 }));

  const app = fastify().register(fastifyRoutes).get('/', async () => await queries.drizzle(fresh()));
  const answer = await (await fetch(await app.listen({ port: 0, host: '127.0.0.1' }))).text();
  await app.close();
  const served = records.find(({ kind }) => kind === 'server').events[0].attributes['exception.message'];
  const leaks = records.filter((record) => JSON.stringify(record).includes('bound-value'));
  console.log(JSON.stringify({ statuses, served, leaks, answer }));
  process.exit();`;

it("keeps a bound value out of the ORMs' errors, and leaves them readable", async () => {
  const output = await succeeds(program(APP, { env: { DATABASE_URL: postgres.url } }));
  const invalid = 'invalid input syntax for type integer: "?"';
  const listed = 'Failed query: select $1::int\nparams: ?';
  expect(JSON.parse(output)).toEqual({
    leaks: [],
    answer: expect.stringContaining('bound-value'),
    served: listed,
    statuses: {
      drizzle: listed,
      knex: `select $1::int - ${invalid}`,
      kysely: invalid,
      sequelize: invalid,
      'sequelize replacements': invalid,
      typeorm: invalid,
      'no cause': `failed: ${invalid}`,
      'no value': 'insert into "nowhere" ("a", "b") values ($1, $2) - relation "nowhere" does not exist',
    },
  });
});

const LOGGING = `
  import { sql } from 'drizzle-orm';
  import { drizzle } from 'drizzle-orm/node-postgres';
  import Redis from 'ioredis';
  import mysql from 'mysql2/promise';
  import pg from 'pg';
  import pino from 'pino';
  import postgres from 'postgres';
  import { DataTypes, Sequelize } from 'sequelize';
  import { Writable } from 'node:stream';
  import { installLogger, start, withSpan } from 'tercet';
  import { DataSource } from 'typeorm';
  import winston from 'winston';

  const { DATABASE_URL: url, MYSQL_URL, REDIS_URL } = process.env;
  const records = [];
  start({ exporters: [{ name: 'memory', log: (record) => void records.push(record) }] });

  const pool = new pg.Pool({ connectionString: url });
  const sequelize = new Sequelize(url, { logging: false });
  const User = await sequelize.define('user', { name: { type: DataTypes.TEXT, unique: true } }).sync();
  const typeorm = await new DataSource({ type: 'postgres', url }).initialize();
  const [tagged, maria, redis] = [postgres(url, { debug: true }), mysql.createPool(MYSQL_URL), new Redis(REDIS_URL)];
  const queries = {
    drizzle: (value) => drizzle(pool).execute(sql\`select \${value}::int\`),
    wrapped: (value) => queries.drizzle(value).catch((cause) => Promise.reject(new Error('not saved', { cause }))),
    pg: (value) => pool.query('insert into users values (default, $1, null)', [value]),
    'postgres.js': (value) => tagged\`select \${value}::text::int\`,
    sequelize: (value) => sequelize.query('select ?::int', { replacements: [value] }),
    'sequelize model': (name) => User.create({ name }).then(() => User.create({ name })),
    typeorm: (value) => typeorm.query('select $1::json', [value]),
    mysql2: (value) => maria.query("select extractvalue(1, concat('~', ?))", [value]),
    ioredis: (value) => redis.incrby('key', value),
  };

  const bridged = (kind, logger) => installLogger({ [kind]: logger }) && logger;
  const pinoWith = (serializers) => bridged('pino', pino({ serializers }, { write() {} }));
  const stream = new Writable({ write: (_line, _encoding, done) => done() });
  const { combine, errors, json, simple } = winston.format;
  const winstonWith = (format) => bridged('winston', winston.createLogger({ format, transports: [new winston.transports.Stream({ stream })] }));
  const [plain, causes] = [pinoWith({}), pinoWith({ err: pino.stdSerializers.errWithCause, error: pino.stdSerializers.err })];
  const [asJson, asText] = [winstonWith(combine(errors({ stack: true }), json())), winstonWith(simple())];
  const ways = {
    pino: (error) => plain.error(error),
    'pino, in a field': (error) => plain.info({ error }, 'failed'),
    'pino, with causes': (err) => causes.error({ err, error: err }, 'failed: ' + err.message),
    winston: (error) => asJson.error(error),
    'winston, after a message': (error) => asJson.error('failed', error),
    'winston, in a field': (error) => asJson.error('failed', { error }),
    'winston, as text': (error) => asText.error(error),
  };

  let calls = 0;
  const logged = {};
  for (const [name, query] of Object.entries(queries))
    for (const [way, write] of Object.entries(ways))
      for (const [kind, end] of [['', ''], [', with a value that looks like a frame', '\\n    at bound-value']]) {
        await withSpan(name, async () => await query('bound-value-' + ++calls + end)).catch(write);
        logged[name + ' by ' + way + kind] = records.pop();
      }
  plain.info({ query: 'select $1', params: [7], detail: 'mine', severity: 'high', code: 'E1' }, 'no error');
  // It is more than a pipe takes at once.
  process.stdout.write(JSON.stringify({ logged, own: records.pop().attributes }), () => process.exit());`;

it('keeps a bound value out of the records of the database errors that pino and winston log', async () => {
  const env = { DATABASE_URL: postgres.url, MYSQL_URL: mariadb.url, REDIS_URL: redis.url };
  const { logged, own } = JSON.parse(await succeeds(program(LOGGING, { env })));
  const leaks = Object.entries(logged).map(([name, record]) => [
    name,
    JSON.stringify(record).match(/.{0,60}bound-value/)?.[0],
  ]);
  expect(leaks).toHaveLength(126);
  expect(leaks.filter(([, leak]) => leak).map(String)).toEqual([]);
  expect(logged['drizzle by pino']).toMatchObject({
    body: 'Failed query: select $1::int\nparams: ?',
    attributes: {
      'exception.stacktrace': expect.stringMatching(
        /params: \?\n {4}at .*\ncaused by: error: invalid input syntax for type integer: "\?"\n {4}at /s,
      ),
      err: { query: 'select $1::int', params: 'REDACTED' },
    },
  });
  expect(logged['pg by pino'].attributes.err).toMatchObject({
    code: '23502',
    table: 'users',
    detail: 'REDACTED',
  });
  expect(own).toEqual({ query: 'select $1', params: [7], detail: 'mine', severity: 'high', code: 'E1' });
});
