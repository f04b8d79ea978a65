import { afterAll, beforeAll, expect, it } from 'vitest';
import { succeeds } from '../support/child.js';
import { startPostgres } from '../support/debian.js';
import { program } from './support.js';

let postgres: Awaited<ReturnType<typeof startPostgres>>;
beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres?.stop());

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
