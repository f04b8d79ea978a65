import { dialectNamed } from './dialects.js';
import { END, Lexer, WORD } from './lexer.js';
import { type SqlOptions, sanitizeSql } from './sanitize.js';

const MAX_SUMMARY_LENGTH = 255;

const words = (list: string): ReadonlySet<string> => new Set(list.split(' '));

/** Operations wherever they stand, unless the word before shows them to be part of another clause. */
const QUERIES = words('SELECT INSERT UPDATE DELETE MERGE');
const NOT_A_QUERY_AFTER = words('FOR DO KEY ON GRANT REVOKE BEFORE AFTER OR OF THEN , .');
/** Operations at the start of a statement: with a target, with a kind of object and a target, or alone. */
const WITH_TARGET = words('UPDATE CALL EXEC EXECUTE TRUNCATE COPY LOCK');
const DEFINITIONS = words('CREATE ALTER DROP');
const COMMANDS = words(
  'BEGIN START COMMIT END ROLLBACK ABORT SAVEPOINT RELEASE SET RESET SHOW USE EXPLAIN ANALYZE VACUUM GRANT REVOKE LISTEN ' +
    'UNLISTEN NOTIFY DO DECLARE FETCH MOVE CLOSE PREPARE DEALLOCATE DISCARD REFRESH REINDEX COMMENT PRAGMA VALUES REPLACE UPSERT',
);
const OBJECTS = words(
  'TABLE INDEX VIEW SCHEMA DATABASE SEQUENCE FUNCTION PROCEDURE TRIGGER TYPE EXTENSION ROLE USER',
);
/** May stand between a keyword and its target. */
const FILLERS = words('ONLY LATERAL IF NOT EXISTS CONCURRENTLY IGNORE LOW_PRIORITY');
const NO_TARGET = words('ON SET STDIN STDOUT UNNEST');
const ENDS_FROM = words(
  'WHERE GROUP ORDER HAVING LIMIT OFFSET FETCH UNION INTERSECT EXCEPT WINDOW RETURNING SET FOR',
);

/** The tokens of sanitized SQL, with `a.b.c` as one. */
function tokenize(text: string, options: SqlOptions | undefined): { text: string; isName: boolean }[] {
  const lexer = new Lexer(text, dialectNamed('summarizeSql', options?.dialect));
  const tokens: { text: string; isName: boolean }[] = [];
  for (let kind = lexer.next(); kind !== END; kind = lexer.next()) {
    const token = { text: text.slice(lexer.start, lexer.end), isName: kind === WORD };
    const last = tokens.at(-1);
    if (last?.isName && (token.text === '.' || (token.isName && last.text.endsWith('.'))))
      last.text += token.text;
    else tokens.push(token);
  }
  return tokens;
}

/** The state inside one pair of parentheses. `EXTRACT(day FROM d)` has no query, so its FROM names no table. */
interface Level {
  hasQuery: boolean;
  inFrom: boolean;
}

function* summaryParts(sanitized: string, options: SqlOptions | undefined): Generator<string> {
  const outer: Level[] = [];
  let level: Level = { hasQuery: false, inFrom: false };
  let wants: 'target' | 'object' | undefined;
  let previous = ';';
  for (const { text, isName } of tokenize(sanitized, options)) {
    const word = text.toUpperCase();
    const first = previous === ';';
    const isQuery = QUERIES.has(word) && !NOT_A_QUERY_AFTER.has(previous);
    if (wants === 'target' && (FILLERS.has(word) || (word === 'TABLE' && WITH_TARGET.has(previous))))
      continue;
    if (wants === 'target' && isName && !isQuery && !NO_TARGET.has(word)) {
      yield text;
      wants = undefined;
    } else if (wants === 'object' && isName) {
      if (OBJECTS.has(word)) {
        yield text;
        wants = 'target';
      }
    } else if (isQuery || (first && (WITH_TARGET.has(word) || DEFINITIONS.has(word) || COMMANDS.has(word)))) {
      yield text;
      level = { hasQuery: isQuery || word === 'REPLACE' || word === 'UPSERT', inFrom: false };
      wants = WITH_TARGET.has(word) ? 'target' : DEFINITIONS.has(word) ? 'object' : undefined;
    } else {
      const from = word === 'FROM' && level.hasQuery && previous !== 'DISTINCT';
      const into = word === 'INTO' && level.hasQuery;
      wants = from || into || word === 'JOIN' || (word === ',' && level.inFrom) ? 'target' : undefined;
      level.inFrom = from || (level.inFrom && !ENDS_FROM.has(word));
      if (word === '(' || word === '[') outer.push(level);
      if (word === ')' || word === ']') level = outer.pop() ?? level;
      else if ('([;'.includes(word)) level = { hasQuery: false, inFrom: false };
      if (word === ';' && !first) yield word;
    }
    previous = word;
  }
}

/** The summary of text that `sanitizeSql` has returned. */
export function summarizeSanitized(sanitized: string, options?: SqlOptions): string {
  let summary = '';
  let gap = '';
  for (const part of summaryParts(sanitized, options)) {
    if (part === ';') gap = summary && '; ';
    else if (summary.length + gap.length + part.length > MAX_SUMMARY_LENGTH) break;
    else {
      summary += gap + part;
      gap = ' ';
    }
  }
  return summary;
}

/** A statement's operations and tables, such as `SELECT orders customers`, for `db.query.summary`. It holds no literal. */
export function summarizeSql(sql: string, options?: SqlOptions): string {
  return summarizeSanitized(sanitizeSql(sql, options), options);
}
