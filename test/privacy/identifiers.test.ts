import { createHash } from 'node:crypto';
import { summarizeSql } from 'tercet';
import { startCall } from 'tercet/instrument';
import { expect, it } from 'vitest';
import { capture } from '../support/sdk.js';

const hex = (seed) => createHash('md5').update(String(seed)).digest('hex');
const uuid = (seed) => hex(seed).replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
const summary = (sql) => summarizeSql(sql, { dialect: 'postgresql' });

it.each([
  [(n) => `SAVEPOINT "${uuid(n)}-sp-1"`, /^SAVEPOINT/],
  [(n) => `FETCH 10 FROM c_${hex(n)}`, /^FETCH/],
  [(n) => `LISTEN "job:${uuid(n)}"`, /^LISTEN/],
  [(n) => `INSERT INTO import_${hex(n)} VALUES (1)`, 'INSERT import_?'],
  [(n) => `DROP TABLE tmp${hex(n)}`, 'DROP TABLE tmp?'],
  [(n) => `SELECT * FROM "${uuid(n)}".orders`, 'SELECT "?".orders'],
  [(n) => `SELECT * FROM t_${uuid(n).replaceAll('-', '_')}.orders`, 'SELECT t_?.orders'],
  [(n) => `SELECT * FROM events_${1_700_000_000 + n}`, 'SELECT events_?'],
  [(n) => `SELECT * FROM "01HZX${n}KQ7RT5VWY2NPMS9GJ4H".orders`, 'SELECT "?".orders'],
])('gives one summary for %s', (statement, expected) => {
  const all = new Set(Array.from({ length: 200 }, (_, n) => summary(statement(n))));
  expect([...all]).toEqual([typeof expected === 'string' ? expected : expect.stringMatching(expected)]);
});

it.each([
  'oauth2_tokens',
  'iso3166',
  'events_2024_01',
  'sha256_sums',
  'deadbeef',
  'CustomerOrders2024ArchiveV2',
])('leaves the name %s', (name) => expect(summary(`SELECT * FROM ${name}`)).toBe(`SELECT ${name}`));

it('keeps span names and labels few for numbered tenants, and for a database or a queue of each', async () => {
  const telemetry = capture();
  for (let n = 0; n < 400; n++) {
    const server = { system: 'postgresql', namespace: `shop_${hex(n)}` };
    startCall('db', { server, sql: `select * from tenant_${n}.orders` }).end();
    startCall('messaging', { system: 'rabbitmq', type: 'send', destination: `replies.${uuid(n)}` }).end();
  }
  const [query, send] = telemetry.spans().slice(-2);
  expect([query.name, send.name]).toEqual(['select tenant_?.orders', 'send replies.?']);
  expect([query.attributes, send.attributes]).toMatchObject([
    { 'db.query.text': 'select * from tenant_399.orders', 'db.namespace': `shop_${hex(399)}` },
    { 'messaging.destination.name': `replies.${uuid(399)}` },
  ]);
  const metrics = await telemetry.metrics();
  const series = (name) => metrics.find((metric) => metric.name === name).points.length;
  expect(['db.client.operation.duration', 'messaging.client.operation.duration'].map(series)).toEqual([
    21, 1,
  ]);
});
