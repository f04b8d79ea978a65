import { copyText } from '../../core/input/cutting.js';
import { toText } from '../../core/input/text.js';
import { type Dialect, dialectNamed, type SqlDialect } from './dialects.js';
import { MAX_STATEMENT_LENGTH, readSql } from './read.js';

/** Which SQL a text is written in. */
export interface SqlOptions {
  /** Without one, double-quoted text that could be a string is masked, and so is all that follows anything the dialects disagree on. */
  dialect?: SqlDialect;
}

/** A statement as it may be recorded. */
interface SqlDescription {
  /** For `db.query.text`: sanitized, and at most 4,096 characters. */
  readonly text: string;
  /** For `db.query.summary`: from the whole statement, however long. */
  readonly summary: string | undefined;
}

/** Statements remembered for each dialect. Each is at most as long as a sanitized one. */
const MAX_REMEMBERED = 256;

const remembered = new Map<Dialect, Map<string, SqlDescription>>();

/** Reads a statement once for both of its attributes. Those with placeholders come again and again, and are remembered. */
export function describeSql(statement: string, options?: SqlOptions, caller = 'describeSql'): SqlDescription {
  const sql = typeof statement === 'string' ? statement : toText(statement);
  const dialect = dialectNamed(caller, options?.dialect);
  const isShort = sql.length <= MAX_STATEMENT_LENGTH;
  const known = isShort ? remembered.get(dialect)?.get(sql) : undefined;
  if (known) return known;
  const { text, summary, hasText } = readSql(sql, dialect);
  const description = { text, summary: summary || undefined };
  // One with its values written in seldom comes again, and its values are not ours to keep.
  if (isShort && !hasText) remember(dialect, text === sql ? text : copyText(sql), description);
  return description;
}

function remember(dialect: Dialect, sql: string, description: SqlDescription): void {
  const known = remembered.get(dialect);
  if (known && known.size < MAX_REMEMBERED) known.set(sql, description);
  else remembered.set(dialect, new Map([[sql, description]]));
}
