import { describeSql, type SqlOptions } from './describe.js';

/** A statement's operations and tables, such as `SELECT orders customers`, for `db.query.summary`. It holds no literal. */
export function summarizeSql(sql: string, options?: SqlOptions): string {
  return describeSql(sql, options, 'summarizeSql').summary ?? '';
}
