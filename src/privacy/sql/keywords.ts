// The words that give a statement its shape.

/** The keywords by their length and first letter, so that looking a word up makes no string. */
const INDEX: string[][] = Array.from({ length: 16 * 32 }, () => []);

const slotOf = (length: number, firstCode: number): number => length * 32 + (firstCode & 31);

function words(list: string): ReadonlySet<string> {
  const set = new Set(list.split(' '));
  for (const word of set) {
    const slot = INDEX[slotOf(word.length, word.charCodeAt(0))];
    if (slot && !slot.includes(word)) slot.push(word);
  }
  return set;
}

/** The keyword that this part of `text` spells, in upper case, or `''`. */
export function keywordAt(text: string, start: number, end: number): string {
  const length = end - start;
  if (length > 15) return '';
  for (const word of INDEX[slotOf(length, text.charCodeAt(start))] as string[]) {
    let at = 0;
    while (at < length && (text.charCodeAt(start + at) & ~0x20) === word.charCodeAt(at)) at++;
    if (at === length) return word;
  }
  return '';
}

/** Operations wherever they stand, unless the word before shows them to be part of another clause. */
export const QUERIES = words('SELECT INSERT UPDATE DELETE MERGE');
export const NOT_A_QUERY_AFTER = words('FOR DO KEY ON GRANT REVOKE BEFORE AFTER OR OF THEN ,');

/** Operations at the start of a statement: with a target, with a kind of object and a target, or alone. */
export const WITH_TARGET = words('UPDATE CALL EXEC EXECUTE TRUNCATE COPY LOCK TABLE');
export const DEFINITIONS = words('CREATE ALTER DROP');
export const COMMANDS = words(
  'BEGIN START COMMIT END ROLLBACK ABORT SAVEPOINT RELEASE SET RESET SHOW USE EXPLAIN ANALYZE VACUUM GRANT REVOKE LISTEN ' +
    'UNLISTEN NOTIFY DO DECLARE FETCH MOVE CLOSE PREPARE DEALLOCATE DISCARD REFRESH REINDEX COMMENT PRAGMA VALUES REPLACE UPSERT',
);
export const OBJECTS = words(
  'TABLE INDEX VIEW SCHEMA DATABASE SEQUENCE FUNCTION PROCEDURE TRIGGER TYPE EXTENSION ROLE USER',
);
/** After these, a target is never a string, as it can be in `EXECUTE "…"` and `CREATE USER "…"`. */
export const BEFORE_NAME = words('UPDATE TRUNCATE LOCK TABLE INDEX VIEW TRIGGER');
/** Operations whose target may have a list of columns after it. */
export const WITH_COLUMNS = words('INSERT REPLACE UPSERT CREATE');

/** May stand between a keyword and its target. */
export const FILLERS = words('ONLY LATERAL IF NOT EXISTS CONCURRENTLY IGNORE LOW_PRIORITY OR');
export const NO_TARGET = words('ON SET STDIN STDOUT UNNEST VALUES WITH OUTFILE DUMPFILE');
/** After these, a comma no longer stands between tables, or between assignments. */
export const ENDS_CLAUSE = words(
  'WHERE GROUP ORDER HAVING LIMIT OFFSET FETCH UNION INTERSECT EXCEPT WINDOW RETURNING FOR VALUES INTO ' +
    'UPDATE CONFLICT OUTPUT OPTION QUALIFY PREWHERE SETTINGS CONNECT',
);
/** After these, `FROM` is followed by a value. */
export const NOT_A_CLAUSE_AFTER = words('DISTINCT SYSTEM_TIME');

/** After these, a sign belongs to its number. */
export const BEFORE_VALUE = words(
  'SELECT DISTINCT ALL WHERE HAVING ON AND OR NOT BETWEEN LIKE IS IN CASE WHEN THEN ELSE BY LIMIT OFFSET DEFAULT ' +
    'RETURN RETURNING VALUES INTERVAL FROM TO FOR WITH START INCREMENT MINVALUE MAXVALUE DIV MOD',
);

// Those that are asked for one by one.
words('JOIN STRAIGHT_JOIN APPLY USING TOP PERCENT TABLES TIMESTAMP PORTION AS');
