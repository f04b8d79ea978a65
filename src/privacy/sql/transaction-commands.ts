import { dialectNamed, type SqlDialect } from './dialects.js';
import { BLOCK_COMMENT, END, Lexer, LINE_COMMENT, SYMBOL, WORD } from './lexer.js';
import { MAX_STATEMENT_LENGTH } from './read.js';

type Command = 'begin' | 'commit' | 'rollback';

/** What a text does to its connection's transaction. */
export interface TransactionCommands {
  /** Whether any of its statements begins one. */
  readonly begins: boolean;
  /** The last that begins or ends one. */
  readonly last: Command | undefined;
  readonly isOneStatement: boolean;
}

const BEGINS = /^\s*(?:begin(?!\s+not\s+atomic)|start\s+transaction)\b/i;
/** To roll back to a savepoint, or to chain, ends nothing. */
const ENDS = /^\s*(?:(commit|end|prepare\s+transaction)|rollback|abort)\b(?![^;]*\b(?:to|(?<!no\s)chain)\b)/i;
/** Enough for `ROLLBACK WORK AND NO CHAIN`. Longer words are no keywords. */
const MAX_HEAD_LENGTH = 64;

function commandOf(statement: string): Command | undefined {
  if (BEGINS.test(statement)) return 'begin';
  const ending = ENDS.exec(statement);
  return ending ? (ending[1] ? 'commit' : 'rollback') : undefined;
}

/** The first words of each statement. Semicolons in a routine's body end none, so after one only the last is given. */
function* headsOf(sql: string, dialect: SqlDialect | undefined): Generator<string> {
  const lexer = new Lexer(sql, dialectNamed('transactions', dialect));
  let [head, previous, inRoutine] = ['', '', false];
  for (let kind = lexer.next(); kind !== END; kind = lexer.next()) {
    if (kind === LINE_COMMENT || kind === BLOCK_COMMENT) continue;
    if (kind === SYMBOL && sql[lexer.start] === ';') {
      if (!inRoutine) yield head;
      [head, previous] = ['', head || previous];
    } else if (kind === WORD) {
      const word = sql.slice(lexer.start, Math.min(lexer.end, lexer.start + MAX_HEAD_LENGTH));
      inRoutine ||= /^create /i.test(head) ? /^begin$/i.test(word) : /^begin not $/i.test(head);
      if (head.length < MAX_HEAD_LENGTH) head += `${word} `;
    }
  }
  if (!inRoutine) yield head;
  else if (!/^end /i.test(head || previous)) yield head || previous;
}

/** `sanitized` is the recorded text of `sql`, which spares reading it again if it shows one whole statement. */
export function transactionCommands(
  sql: string,
  dialect: SqlDialect | undefined,
  sanitized: string,
): TransactionCommands {
  if (sanitized.length < MAX_STATEMENT_LENGTH ? !/;\s*\S/.test(sanitized) : !sql.includes(';')) {
    const last = commandOf(sanitized);
    return { begins: last === 'begin', last, isOneStatement: true };
  }
  let begins = false;
  let last: Command | undefined;
  for (const head of headsOf(sql, dialect)) {
    last = commandOf(head) ?? last;
    begins ||= last === 'begin';
  }
  return { begins, last, isOneStatement: false };
}
