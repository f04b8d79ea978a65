import { oneOf } from '../../core/settings/options.js';

/** Whose rules of quoting and comments apply. With none given, the lexer takes the cautious reading of all four. */
export type SqlDialect = 'postgresql' | 'mysql' | 'sqlite' | 'mssql';

/** `'maybe'`: the dialects disagree, so where the two readings part ways, all the rest is masked. */
type Rule = boolean | 'maybe';

export interface Dialect {
  /** Whether `\'` stays inside a string. */
  readonly backslash: Rule;
  /** Whether `"…"` can be a string. SQLite takes it as one when no column has that name. */
  readonly doubleQuotedString: boolean;
  readonly dollarQuotes: Rule;
  readonly nestedComments: Rule;
  readonly hashComments: Rule;
  /** Whether `--` starts a comment with no space after it. */
  readonly tightDashes: Rule;
  readonly bracketNames: Rule;
  /** Whether `$1` is an amount of money and not a placeholder. */
  readonly money: boolean;
  /** Whether a name can begin with `#` or `@`. */
  readonly sigils: boolean;
  /** Whether what follows `AS` is never a string. */
  readonly nameAfterAs: boolean;
}

const STANDARD: Dialect = {
  backslash: false,
  doubleQuotedString: false,
  dollarQuotes: false,
  nestedComments: false,
  hashComments: false,
  tightDashes: true,
  bracketNames: false,
  money: false,
  sigils: false,
  nameAfterAs: false,
};

const DIALECTS: Readonly<Record<SqlDialect, Dialect>> = {
  postgresql: { ...STANDARD, dollarQuotes: true, nestedComments: true },
  mysql: { ...STANDARD, backslash: true, doubleQuotedString: true, hashComments: true, tightDashes: false },
  sqlite: { ...STANDARD, doubleQuotedString: true, bracketNames: true, nameAfterAs: true },
  mssql: { ...STANDARD, nestedComments: true, bracketNames: true, money: true, sigils: true },
};

const CAUTIOUS: Dialect = {
  backslash: 'maybe',
  doubleQuotedString: true,
  dollarQuotes: 'maybe',
  nestedComments: 'maybe',
  hashComments: 'maybe',
  tightDashes: 'maybe',
  bracketNames: 'maybe',
  money: false,
  sigils: false,
  nameAfterAs: false,
};

export const aDialect = oneOf(Object.keys(DIALECTS));

export function dialectNamed(caller: string, name: SqlDialect | undefined): Dialect {
  if (name === undefined) return CAUTIOUS;
  if (!Object.hasOwn(DIALECTS, name)) throw new TypeError(`${caller}(): dialect must be ${aDialect.expects}`);
  return DIALECTS[name];
}
