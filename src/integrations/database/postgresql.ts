// What pg and postgres.js share.

import { isObject } from '../../core/settings/options.js';

/** The commands whose row count is of rows changed. */
export const CHANGING = new Set(['INSERT', 'UPDATE', 'DELETE', 'MERGE', 'COPY']);

/** The SQLSTATE of an error that came from the server. */
export function sqlState(error: unknown): string | undefined {
  return isObject(error) && 'severity' in error && typeof error.code === 'string' ? error.code : undefined;
}
