import fc from 'fast-check';
import { sanitizeSql, summarizeSql } from 'tercet';
import { describe, expect, it } from 'vitest';

describe('sanitizeSql', () => {
  it.each([
    [
      undefined,
      "SELECT a1, -1.5e-3, +.5, 0xFF, 1_000, 'it''s', N'x', TRUE, NULL FROM t2 WHERE a=1+2",
      'SELECT a1, ?, ?, ?, ?, ?, ?, ?, NULL FROM t2 WHERE a=??',
    ],
    [undefined, 'SELECT $1, ?, ?2, :name, :3, @p1, x::int', 'SELECT $1, ?, ?2, :name, :3, @p1, x::int'],
    [undefined, 'SELECT a/* x */b -- y\r\nFROM /* z */ t', 'SELECT a b \r\nFROM  t'],
    [
      'postgresql',
      `SELECT "A ""b""", E'a\\'b', 'c\\', $$d$$, $t$ $$ $t$, a[1:5], j #> 'e' /* /* f */ g */`,
      'SELECT "A ""b""", ?, ?, ?, ?, a[?:?], j #> ? ',
    ],
    ['postgresql', "SELECT E'a' -- c\n'b\\'c', 1", 'SELECT ? \n?, ?'],
    ['mysql', 'SELECT `a\'b`, "c\\"d", _utf8\'e\\\\\', 5--1 # f', "SELECT `a'b`, ?, ?, ?-? "],
    ['sqlite', "SELECT [a'b], \"maybe a string\", x'0A'", "SELECT [a'b], ?, ?"],
    ['mssql', 'SELECT [a]]\'b], "c", $12.50, @p1 FROM #temp', 'SELECT [a]]\'b], "c", ?, @p1 FROM #temp'],
  ])('in %s: %s', (dialect, sql, sanitized) => {
    expect(sanitizeSql(sql, { dialect })).toBe(sanitized);
  });

  it.each([
    ["SELECT 'a\\', secret, 'b'", 'SELECT ?'],
    ["SELECT a = 'O'secret', b", 'SELECT a = ?'],
    ["SELECT a = 'x' secret y', b", 'SELECT a = ?'],
    ["SELECT [it's], ' secret ', [it's]", 'SELECT [it?'],
    ["SELECT a # 'b\n secret ' c'", 'SELECT a ?'],
    ['SELECT /* /* */ secret */ 1', 'SELECT ?'],
    ["SELECT q'[it' secret ']'", 'SELECT ?'],
    ['SELECT $tag$ secret', 'SELECT ?'],
    ['SELECT 1 /* secret', 'SELECT ? ?'],
  ])('masks the rest of what is ambiguous or unterminated: %s', (sql, sanitized) => {
    expect(sanitizeSql(sql)).toBe(sanitized);
  });

  const noise = fc.string({
    unit: fc.constantFrom(
      "'",
      '"',
      '\\',
      '`',
      '--',
      '/*',
      '*/',
      '#',
      '$$',
      '$a$',
      '[',
      ']',
      '\n',
      '\r',
      ' ',
      ';',
      'x',
      'é',
    ),
    maxLength: 4,
  });
  const secret = fc.tuple(noise, noise).map(([before, after]) => `${before}SECRET${after}`);
  const doubled = (quote) => (text) => quote + text.replaceAll(quote, quote + quote) + quote;
  const slashed = (quote) => (text) => quote + text.replace(/[\\'"]/g, '\\$&') + quote;
  const numbers = ['7777777', '-7777777.5', '.7777777e+7777777', '0x7777777', '7777777_7777777'].map(
    (digits) => () => digits,
  );
  const line = (opener) => (text) => `${opener}${text.replace(/[\r\n]/g, '')}\n`;
  const block = (text) => `/* ${text.replace(/[*/]/g, '')} */`;
  const nested = (text) => `/* ${block(text)} SECRET */`;
  const FORMS = {
    postgresql: [
      doubled("'"),
      (text) => `E${slashed("'")(text)}`,
      (text) => `U&${doubled("'")(text)}`,
      (text) => `$tag$${text}$tag$`,
      line('--'),
      nested,
      () => '"it\'s"',
      () => 'a # b',
    ],
    mysql: [
      slashed("'"),
      slashed('"'),
      (text) => doubled("'")(text.replaceAll('\\', '\\\\')),
      (text) => `_binary${slashed("'")(text)}`,
      line('#'),
      line('-- '),
      () => "`it's`",
      () => '1--1',
    ],
    sqlite: [doubled("'"), doubled('"'), line('--'), () => "[it's]", () => "x'7777777'"],
    mssql: [
      doubled("'"),
      (text) => `N${doubled("'")(text)}`,
      line('--'),
      nested,
      () => "[it's]",
      () => '$7777777',
      () => '#temp',
    ],
  };

  it.each(Object.keys(FORMS))(
    'lets no secret through in any literal of %s, with the dialect or without, whole or cut short',
    (dialect) => {
      const part = fc
        .tuple(fc.constantFrom(...FORMS[dialect], ...numbers, block), secret)
        .map(([form, text]) => form(text));
      fc.assert(
        fc.property(fc.array(part, { minLength: 1, maxLength: 6 }), fc.nat(), (parts, cut) => {
          const sql = `SELECT ${parts.join(', ')} FROM orders`;
          for (const text of [sql, sql.slice(0, cut % sql.length)]) {
            for (const options of [{ dialect }, undefined])
              expect(sanitizeSql(text, options) + summarizeSql(text, options)).not.toMatch(/SECRET|777777/);
          }
          expect(sanitizeSql(sql, { dialect })).toMatch(/ FROM orders$/);
        }),
        { numRuns: 3000 },
      );
    },
  );

  // Work that grew with the square of the length would not end in any test's lifetime.
  it.each(["'a',", "''", "'\\\\", '/*', '-- \n', '$a', '$a$ ', '[', '1e+', 'x', '(', '"', "E'' "])(
    'gets through 10 MB of %j, and caps its output',
    (unit) => {
      const sql = `SELECT ${unit.repeat(10_000_000 / unit.length)}`;
      for (const dialect of [undefined, 'postgresql'])
        expect(sanitizeSql(sql, { dialect }).length).toBeLessThanOrEqual(4096);
    },
  );

  it('names the dialects when given another', () => {
    expect(() => sanitizeSql('', { dialect: 'postgres' })).toThrow("one of 'postgresql', 'mysql'");
  });
});

describe('summarizeSql', () => {
  it.each([
    [
      'select * from public."My Table" t, b as c join d on c.x = d.x where y in (1, 2) order by a, b',
      'select public."My Table" b d',
    ],
    ['INSERT INTO a (x, y) SELECT x, y FROM b ON CONFLICT (x) DO UPDATE SET y = 1', 'INSERT a SELECT b'],
    ['WITH r AS (DELETE FROM ONLY a RETURNING x, y) UPDATE b SET x = 1, y = 2 FROM r', 'DELETE a UPDATE b r'],
    [
      'SELECT extract(day FROM d), a IS DISTINCT FROM b FROM (SELECT 1 FROM t) s, u FOR UPDATE',
      'SELECT SELECT t u',
    ],
    ['BEGIN; TRUNCATE TABLE a; CALL tidy(1); COMMIT;', 'BEGIN; TRUNCATE a; CALL tidy; COMMIT'],
    ['CREATE UNIQUE INDEX IF NOT EXISTS i ON t (a)', 'CREATE INDEX i'],
    ['CREATE TABLE t (a int REFERENCES u ON DELETE CASCADE)', 'CREATE TABLE t'],
    ['hunter2', ''],
  ])('%s', (sql, summary) => {
    expect(summarizeSql(sql, { dialect: 'postgresql' })).toBe(summary);
  });

  it('is cut between tokens at 255 characters', () => {
    expect(summarizeSql(`SELECT 1 FROM ${Array(100).fill('table_name').join(', ')}`)).toBe(
      `SELECT${' table_name'.repeat(22)}`,
    );
  });
});
