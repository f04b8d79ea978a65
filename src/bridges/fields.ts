// What the bridges do alike to a line's fields.

import { isObject } from '../core/settings/options.js';
import type { TraceFields } from '../logs/log.js';
import { maskDatabaseFields } from '../privacy/logged/errors.js';
import type { Fields } from './line.js';

/** Takes a serialized error out of `holder` as the conventional attributes. Its other fields stay where they are. */
export function liftError(holder: Fields, key: string): Fields | undefined {
  const error = holder[key];
  if (!isObject(error) || typeof error.message !== 'string') return undefined;
  maskDatabaseFields(error);
  const { type, message, stack, ...rest } = error;
  holder[key] = Object.keys(rest).length > 0 ? rest : undefined;
  return { 'exception.type': type ?? rest.name, 'exception.message': message, 'exception.stacktrace': stack };
}

/** Takes out the ids that the record has already. Ids of another span are the user's own fields. */
export function stripTraceFields(fields: Fields, ids: TraceFields | undefined): void {
  for (const [key, id] of Object.entries(ids ?? {})) if (fields[key] === id) fields[key] = undefined;
}
