import { describeSql, type SqlOptions } from './describe.js';

/**
 * Replaces every literal in SQL with `?` and drops the comments. Names and placeholders stay. Where the text
 * is unterminated or ambiguous, more is masked. Takes linear time, and returns at most 4,096 characters.
 */
export function sanitizeSql(sql: string, options?: SqlOptions): string {
  return describeSql(sql, options, 'sanitizeSql').text;
}
