import fc from 'fast-check';
import { injectTraceComment, sanitizeSql, summarizeSql, withSpan } from 'tercet';
import { describe, expect, it } from 'vitest';
import { describeSql } from '../../src/privacy/sql/describe.js';
import { capture } from '../support/sdk.js';

const list = (count, each, gap = ', ') => Array.from({ length: count }, (_, at) => each(at + 1)).join(gap);

it('takes a UUID without quotes for a literal', () => {
  fc.assert(
    fc.property(fc.uuid(), fc.constantFrom(undefined, 'postgresql', 'mysql'), (id, dialect) => {
      expect(sanitizeSql(`DELETE FROM s WHERE id IN (${id},${id.toUpperCase()})`, { dialect })).toBe(
        'DELETE FROM s WHERE id IN (?,?)',
      );
    }),
    { seed: 1 },
  );
});

it.each([
  [
    'postgresql',
    'SET a=a-100, b = b -1, c=f(c)+2, d=$1-3, e="E"-4, f=-5',
    'SET a=a-?, b = b -?, c=f(c)+?, d=$1-?, e="E"-?, f=?',
  ],
  ['postgresql', 'SELECT -1 WHERE a BETWEEN -2 AND +3', 'SELECT ? WHERE a BETWEEN ? AND ?'],
  [
    'mysql',
    "INSERT INTO `t` VALUES ('a\\'b\\\\', X'00ff', b'01', -1.5)",
    'INSERT INTO `t` VALUES (?, ?, ?, ?)',
  ],
  [
    'sqlite',
    'select "id", "u".* from "users" as "u" join "b" on "u"."id" = "x"',
    'select ?, "u".* from "users" as "u" join "b" on "u"."id" = ?',
  ],
  ['sqlite', 'insert into "t" ("a", "b") values ("x", "y")', 'insert into "t" ("a", "b") values (?, ?)'],
  ['sqlite', 'update "t" set "a" = "x", "b" = f("y", "z" = 1)', 'update "t" set "a" = ?, "b" = f(?, ? = ?)'],
  ['sqlite', 'create table "t" ("a" text default "x", "b")', 'create table "t" ("a" text default ?, "b")'],
  [undefined, 'SELECT * FROM "A", "B" WHERE c = "x"', 'SELECT * FROM "A", "B" WHERE c = ?'],
])('sanitizes in %s: %s', (dialect, sql, text) => {
  expect(sanitizeSql(sql, { dialect })).toBe(text);
});

it.each([
  'SELECT a IS DISTINCT FROM "secret" FROM t',
  'SELECT TRIM("secret" FROM "secret"), 1."secret" FROM t',
  'SELECT * FROM t FOR SYSTEM_TIME FROM "secret" TO "secret"',
  'DELETE FROM t FOR PORTION OF p FROM "secret" TO "secret"',
  'SELECT * FROM (VALUES ("secret"), ("secret")) v, f("secret", "secret")',
  'SELECT * FROM t JOIN u ON a IN ("secret", "secret") ORDER BY a, "secret"',
  'SELECT a INTO OUTFILE "secret" FROM t',
  'INSERT INTO t (SELECT "secret", "secret")',
  'INSERT INTO t (VALUES ("secret"), ("secret"))',
  'INSERT INTO t VALUES ("secret", "secret")',
  'UPDATE t SET m = {"secret": 1, "secret": 2}',
  'PREPARE s FROM "secret"',
  'EXECUTE "secret"',
  'CALL p("secret", "secret")',
  'CREATE USER "secret" IDENTIFIED BY "secret"',
  `SELECT 'a' FROM secret WHERE b = '`,
])('masks quoted text that can be a string: %s', (sql) => {
  for (const dialect of [undefined, 'sqlite', 'mysql'])
    expect(JSON.stringify(describeSql(sql, { dialect }))).not.toContain('secret');
});

it.each([
  [
    'postgresql',
    'MERGE INTO stock t USING arrivals s ON t.id = s.id WHEN MATCHED THEN DELETE',
    'MERGE stock arrivals',
  ],
  ['postgresql', 'DELETE FROM posts USING users, a JOIN b USING (id)', 'DELETE posts users a b'],
  [
    'postgresql',
    'SELECT * FROM ((orders JOIN users USING (id, b)) JOIN c ON true), d',
    'SELECT orders users c d',
  ],
  [
    'postgresql',
    'SELECT * FROM (WITH x AS (SELECT 1), y AS (SELECT 2) SELECT * FROM z) w',
    'SELECT SELECT z',
  ],
  ['postgresql', 'TABLE orders', 'TABLE orders'],
  ['postgresql', 'EXPLAIN SELECT t.update, t.from FROM s.select', 'EXPLAIN SELECT s.select'],
  ['postgresql', 'SELECT * FROM a WHERE b IN (SELECT b FROM a)', 'SELECT a SELECT a'],
  ['mssql', 'UPDATE TOP (5) PERCENT jobs SET taken = 1', 'UPDATE jobs'],
  [
    'mssql',
    'SELECT * FROM #batch WITH (NOLOCK), ##all, @rows CROSS APPLY f(1)',
    'SELECT #batch ##all @rows f',
  ],
  ['mssql', 'DELETE FROM db..t OUTPUT deleted.a, deleted.b', 'DELETE db..t'],
  ['mysql', 'LOCK TABLES jobs WRITE', 'LOCK jobs'],
  ['mysql', 'SELECT STRAIGHT_JOIN x FROM a STRAIGHT_JOIN b ON a.id = b.id', 'SELECT a b'],
  ['sqlite', 'UPDATE OR REPLACE "main"."t" SET a = 1', 'UPDATE "main"."t"'],
  [undefined, 'DELETE FROM t USING TIMESTAMP 5 WHERE a = 1', 'DELETE t'],
])('summarizes in %s: %s', (dialect, sql, summary) => {
  expect(summarizeSql(sql, { dialect })).toBe(summary);
});

it.each([
  ['SELECT "orders"', (n) => `SELECT ${list(n, (i) => `"o"."field${i}" AS "o_${i}"`)} FROM "orders" "o"`],
  [
    'UPDATE users v',
    (n) => `WITH v(id) AS (VALUES ${list(n, (i) => `($${i})`)}) UPDATE users SET a = 1 FROM v`,
  ],
  ['UPDATE t', (n) => `UPDATE t SET a = 1 FROM (VALUES ${list(n, () => '(NULL, now())')}) v`],
  [
    'INSERT t',
    (n) => `INSERT INTO t (a) ${n > 1 ? list(n, () => 'SELECT ? AS a', ' UNION ALL ') : 'VALUES (?)'}`,
  ],
  [
    'INSERT t SELECT u',
    (n) => `INSERT INTO t VALUES ${list(n, (i) => `((SELECT id FROM u WHERE a = ${i}))`)}`,
  ],
  ['SELECT SELECT u t', (n) => `SELECT ${list(n, (i) => `(SELECT c${i} FROM u)`)} FROM t`],
  ['SELECT t', (n) => list(n, (i) => `(SELECT * FROM t WHERE a = ${i})`, ' UNION ')],
  [
    'INSERT t SELECT u',
    (n) => `INSERT INTO t SELECT * FROM u ON DUPLICATE KEY UPDATE ${list(n, (i) => `c${i} = 1`)}`,
  ],
  [
    'BEGIN; UPDATE t; DELETE u; COMMIT',
    (n) => `BEGIN; ${list(n, () => 'UPDATE t SET a = 1; DELETE FROM u;', '')} COMMIT`,
  ],
])('is %s for any number of rows or columns', (summary, statement) => {
  for (const count of [1, 2, 2000])
    expect(summarizeSql(statement(count), { dialect: 'postgresql' })).toBe(summary);
});

it('keeps the summary of many statements to 255 characters', () => {
  const summary = summarizeSql(list(100, (i) => `DROP TABLE t${i}`, ';'));
  expect(summary).toMatch(/^DROP TABLE t1; DROP TABLE t2; /);
  expect(summary.length).toBeGreaterThan(240);
  expect(summary.length).toBeLessThanOrEqual(255);
});

it('remembers a statement with placeholders for its own dialect, and none that holds a string', () => {
  const [bound, inline] = ['SELECT "a" FROM t WHERE b = $1 LIMIT 1', "SELECT * FROM t WHERE b = 'x'"];
  const options = { dialect: 'postgresql' };
  expect(describeSql(bound, options)).toBe(describeSql(bound, options));
  expect(describeSql(bound, { dialect: 'mysql' }).text).toBe('SELECT ? FROM t WHERE b = $1 LIMIT ?');
  expect(describeSql(inline, options)).not.toBe(describeSql(inline, options));
  expect(describeSql('', options)).toEqual({ text: '', summary: undefined });
});

describe('a trace comment that goes first', () => {
  it.each([
    ['SELECT 1;', {}, '@ SELECT 1;'],
    ['-- note\nSELECT /* a */ 1', {}, '@ -- note\nSELECT /* a */ 1'],
    ['/*+ SeqScan(t) */ SELECT 1', { dialect: 'mysql' }, '/*+ SeqScan(t) */ @ SELECT 1'],
    ['EXPLAIN /*+ SeqScan(t) */ SELECT 1', { dialect: 'postgresql' }, 'EXPLAIN /*+ SeqScan(t) */ @ SELECT 1'],
    ['SELECT /*+ BKA(t) */ 1', { dialect: 'mysql' }, '@ SELECT /*+ BKA(t) */ 1'],
    ["SELECT 'open", {}, "SELECT 'open"],
    ['GET a', { format: 'custom', prefix: '#' }, '#@\nGET a'],
  ])('%j', (text, options, expected) => {
    capture();
    const inject = (given) => injectTraceComment(given, { ...options, position: 'first' });
    const [once, twice] = withSpan('x', () => [inject(text), inject(inject(text))]);
    expect(once.replace(/(\/\*)?traceparent='00-[\w-]+'(\*\/)?/, '@')).toBe(expected);
    expect(twice).toBe(once);
  });
});
