import { Copier, ITEM_SIZE } from '../core/records/copier.js';
import type { AttributeValue } from '../core/records/records.js';
import { parseDocument, valueToText } from '../core/records/values.js';
import { describeSql, type SqlOptions } from './sql/describe.js';
import { capStatement, MAX_STATEMENT_LENGTH } from './sql/read.js';

/** The arguments of a command that are shown, each as `?`. */
export const MAX_PLACEHOLDERS = 16;
/** Longer JSON is not parsed for its shape, of which only the first 4,096 characters would be kept. */
const MAX_DOCUMENT_LENGTH = 1024 * 1024;

/** A copy of as much of `value` as can show in a statement's text. The copier counts `ITEM_SIZE` for each item. */
function beginningOf(value: unknown, maxLength: number): AttributeValue {
  return new Copier(maxLength, MAX_STATEMENT_LENGTH * ITEM_SIZE).copy(value);
}

/** A document's keys are its shape, and its values are data. */
function maskValues(value: AttributeValue): AttributeValue {
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return '?';
  if (Array.isArray(value)) return value.map(maskValues);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, maskValues(item)]));
}

/** In `SET key value`, nothing marks a literal, so only the command is known to be safe. */
function maskArguments(text: string, operation: string): string {
  const [command = '', ...rest] = text.trim().split(/\s+/, MAX_PLACEHOLDERS + 1);
  return [command.toLowerCase() === operation.toLowerCase() ? command : '?', ...rest.map(() => '?')].join(
    ' ',
  );
}

/** The `db.query.*` attributes of a statement in SQL, in JSON, or in the form of a command with arguments. */
export function describeStatement(
  statement: unknown,
  sql: SqlOptions | undefined,
  operation: string,
  sanitize: boolean,
): { text: string; summary?: string } {
  const raw = (): string => capStatement(valueToText(beginningOf(statement, MAX_STATEMENT_LENGTH + 1)));
  if (typeof statement === 'string' && sql) {
    const described = describeSql(statement, sql);
    return sanitize ? described : { ...described, text: raw() };
  }
  if (!sanitize) return { text: raw() };
  if (typeof statement === 'string' && statement.length > MAX_DOCUMENT_LENGTH)
    return { text: maskArguments(statement, operation) };
  const document = typeof statement === 'string' ? parseDocument(statement) : statement;
  if (document === undefined) return { text: maskArguments(String(statement), operation) };
  return { text: capStatement(valueToText(maskValues(beginningOf(document, 0)))) };
}
