// What pg and postgres.js share.
import { isObject } from './objects.js';

/** The commands whose row count is of rows changed. */
export const CHANGING = new Set(['INSERT', 'UPDATE', 'DELETE', 'MERGE', 'COPY']);

/** The SQLSTATE of an error that came from the server. pg-native has a name of its own for it. */
export function sqlState(error: unknown): string | undefined {
  const code = isObject(error) && 'severity' in error ? (error.code ?? error.sqlState) : undefined;
  return typeof code === 'string' ? code : undefined;
}
