import { SpanStatusCode } from '@opentelemetry/api';
import fc from 'fast-check';
import { log, startSpan, withSpan } from 'tercet';
import { describe, expect, it } from 'vitest';
import { maskWhenRecorded } from '../../src/privacy/errors/masks.js';
import { echoMask } from '../../src/privacy/sql/echoes.js';
import { failSpan } from '../../src/trace/with-span.js';
import { capture, messages } from '../support/sdk.js';

function failMasked(span, error, mask) {
  maskWhenRecorded(error, mask, span.trace);
  failSpan(span, error);
}

const pg = (statement, ...values) => ({ statement, values, dialect: 'postgresql' });
const mysql = (statement) => ({ statement, dialect: 'mysql' });
const redis = (...values) => ({ statement: '', values });

describe('a mask', () => {
  const INSERT = 'insert into "nowhere" ("a", "b") values ($1, $2)';

  it.each([
    [pg(INSERT, 1, 2), `${INSERT} - relation "nowhere" does not exist`],
    [pg(INSERT, 'where', 'e'), 'null value in column "a" of relation "nowhere" violates not-null constraint'],
    [pg('SELECT * FORM users'), 'syntax error at or near "FORM"'],
    [mysql("SELECT u.nme FROM u WHERE a = 'x'"), "Unknown column 'u.nme' in 'field list'"],
    [mysql('INSERT INTO t (a) VALUES (1)'), "Field 'b' doesn't have a default value"],
    [mysql('INSERT INTO t (a) VALUES (1)'), "Data too long for column 'a' at row 1"],
    [mysql('SELECT * FROM t'), "Table 'shop.t' doesn't exist"],
    [mysql('SELECT * FORM t'), "the right syntax to use near 'FORM t' at line 1"],
    [mysql('SELECT * FROM'), "the right syntax to use near '' at line 1"],
    [{ statement: 'select * from "users"', dialect: 'sqlite' }, 'no such table: users'],
    [redis('k'), "ERR wrong number of arguments for 'set' command"],
  ])('leaves a message with no values as it is: %j %s', (inputs, message) => {
    expect(echoMask(inputs)(message)).toBe(message);
  });

  it.each([
    [
      mysql('CALL copy()'),
      "Duplicate entry 'it's' for key 'x' for key 't.a'",
      "Duplicate entry '?' for key 't.a'",
    ],
    [
      mysql("SELEC 'a', 12345"),
      "syntax to use near ''a', 123' at line 1",
      "syntax to use near '?' at line 1",
    ],
    [mysql("CALL f('it\\'s\\na secret')"), "refused it's\na secret", 'refused ?'],
    [mysql("CALL f(X'736563726574')"), 'refused secret', 'refused ?'],
    [
      mysql("INSERT INTO t VALUES ('x')"),
      "Incorrect integer value: 'x' for column `d`.`t`.`a` at row 1",
      "Incorrect integer value: '?' for column `d`.`t`.`a` at row 1",
    ],
    [
      mysql("INSERT INTO t VALUES ('a', 5)"),
      "INSERT INTO t VALUES ('a', 5) - Duplicate entry 'a' for key 'k'",
      "INSERT INTO t VALUES (?, ?) - Duplicate entry '?' for key 'k'",
    ],
    [
      pg('DELETE FROM t'),
      'Key (email)=(ann@example.com) is still referenced',
      'Key (email)=(?) is still referenced',
    ],
    [pg('SELECT f($1)', '"'), 'bad "computed" text', 'bad ? text'],
    [pg('SELECT f($1)', Buffer.from('secret')), 'refused \\x736563726574', 'refused \\x?'],
    [
      redis('a\nb'),
      'ERR unknown command `x`, with args beginning with: `a b`, ',
      'ERR unknown command `x`, with args beginning with: ?',
    ],
    [{ statement: 'AUTH hunter2', isCommand: true }, "AUTH hunter2 isn't right", "AUTH ? isn't right"],
  ])('takes the values out: %j %s', (inputs, message, masked) => {
    expect(echoMask(inputs)(message)).toBe(masked);
  });

  it('hides a value of any length, wherever it stands and wherever the message is cut', () => {
    const value = fc
      .string({ unit: fc.constantFrom(...'XYZ\'"\\ \n'), maxLength: 80 })
      .map((text) => `X${text}Z`);
    fc.assert(
      fc.property(value, fc.integer({ min: 1900, max: 2010 }), (text, offset) => {
        const mask = echoMask(pg('SELECT f($1)', text));
        for (const form of [text, JSON.stringify(text)])
          for (const lead of ['refused ', '.'.repeat(offset)])
            expect(mask(`${lead}${form}.`)).not.toMatch(/[XYZ]/);
      }),
      { seed: 1, numRuns: 200 },
    );
  });

  it('knows the last of 50,000 values, and keeps the reason after a long statement', () => {
    const values = Array.from({ length: 50_000 }, (_, at) => `value-${at}`);
    const statement = `INSERT INTO t VALUES ${values.map((_, at) => `($${at + 1})`)}`;
    expect(
      echoMask({ statement, values, dialect: 'postgresql' })(`${statement} - refused value-49999`),
    ).toMatch(/^INSERT INTO t VALUES \(\$1\).{900,1000}… - refused \?$/);
  });
});

describe("a driver's error", () => {
  let calls = 0;
  /** Each has a message of its own, so that no test is helped by the one before. */
  function failedQuery() {
    const error = new Error(`invalid input for type t${++calls}: "computed"`);
    const span = startSpan('query');
    failMasked(span, error, echoMask(pg('SELECT f($1, $2)', 'bound-value', 7)));
    span.end();
    return error;
  }
  const withKey = (key) => (error) => Object.assign(new Error('no bound-value for 7'), { [key]: error });

  it.each([
    [
      'a cause',
      (cause) => new Error(`could not save "order" 7 of bound-value`, { cause }),
      'could not save "order" ? of ?',
    ],
    ['a parent', withKey('parent'), 'no ? for ?'],
    ['a driverError', withKey('driverError'), 'no ? for ?'],
    [
      'a member',
      (error) => new AggregateError([error], `first: ${error.message}`),
      /^first: invalid .* "\?"$/,
    ],
    ['words alone', (error) => new Error(`failed: ${error.message}`), /^failed: invalid .* "\?"$/],
    ['a string', (error) => `failed: ${error.message}`, /^failed: invalid .* "\?"$/],
    ['other words', () => new Error("bound-value is taken, see 'help' 7"), "? is taken, see 'help' 7"],
    ['a stack', (error) => Object.assign(new Error('failed'), { stack: `failed\n${error.stack}` }), 'failed'],
    ['a changed message', (error) => Object.assign(error, { message: 'for bound-value' }), 'for ?'],
  ])('leaks nothing as %s', (_title, wrap, statusMessage) => {
    const telemetry = capture();
    expect(() =>
      withSpan('work', () => {
        const thrown = wrap(failedQuery());
        log.error('failed', { thrown: thrown instanceof Error ? thrown : undefined });
        throw thrown;
      }),
    ).toThrow();
    telemetry.assertSpan('work', { statusMessage });
    expect(JSON.stringify([telemetry.spans(), telemetry.logs()])).not.toMatch(/bound-value|computed/);
  });

  it('is known by its words after its trace, and in a status', () => {
    const telemetry = capture();
    const { message } = failedQuery();
    log.error(new Error(`${message} for bound-value`));
    startSpan('later').setStatus({ code: SpanStatusCode.ERROR, message }).end();
    telemetry.assertSpan('later', { statusMessage: /"\?"$/ });
    expect(telemetry.logs()[0].body).toMatch(/"\?" for \?$/);
  });

  it("leaves another trace's errors alone", () => {
    const telemetry = capture();
    const error = new Error('no "bound-value"');
    withSpan('one', failedQuery);
    withSpan('other', (span) => span.recordException(error));
    expect(telemetry.span('other').events[0].attributes['exception.stacktrace']).toBe(error.stack);
  });

  it('is withheld when its mask fails', () => {
    const telemetry = capture();
    const span = startSpan('query');
    failMasked(span, new Error('the value is 4711'), () => null.fail);
    span.end();
    expect(messages(telemetry)).toContainEqual(expect.stringContaining('masking an error failed'));
    telemetry.assertSpan('query', { statusMessage: '?' });
  });
});

it("masks Drizzle's parameters when no driver was reached", () => {
  const telemetry = capture();
  log.error(new Error('Failed query: select $1\nparams: secret', { cause: new Error('no connection') }));
  expect(telemetry.logs()[0].body).toBe('Failed query: select $1\nparams: ?');
  expect(JSON.stringify(telemetry.logs())).not.toContain('secret');
});
