import type { CallOf } from 'tercet/instrument';
import { isObject } from '../shared/objects.js';
import { CHANGING, sqlState } from '../shared/postgresql.js';

interface Result extends Array<unknown> {
  readonly command?: string | null;
  readonly count?: number | null;
}

/** `isCursor` is for a query whose result is only its last page. One that is read by `forEach` has no rows, but a count. */
export function endQuery(call: CallOf<'db'>, outcome: unknown, isCursor: boolean): void {
  // Several statements give a plain list of results.
  const results = (Array.isArray(outcome) ? ('command' in outcome ? [outcome] : outcome) : []) as Result[];
  let returnedRows: number | undefined;
  let affectedRows: number | undefined;
  for (const { command, count, length } of isCursor ? [] : results) {
    returnedRows = (returnedRows ?? 0) + (command === 'SELECT' ? (count ?? length) : length);
    if (CHANGING.has(command ?? '')) affectedRows = (affectedRows ?? 0) + (count ?? 0);
  }
  call.end({ returnedRows, affectedRows });
}

export function failQuery(call: CallOf<'db'>, error: unknown): void {
  call.fail(error, { statusCode: sqlState(error), values: isObject(error) ? error.parameters : undefined });
}
