import type { AttributeValue } from '../core/records/records.js';
import { parseDocument, toAttributeValue, valueToText } from '../core/records/values.js';
import { describeSql } from './sql/describe.js';
import { capStatement } from './sql/read.js';
import type { System } from './systems.js';

const MAX_PLACEHOLDERS = 16;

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
  { sql }: System,
  operation: string,
  sanitize: boolean,
): { text: string; summary?: string } {
  const raw = (): string => capStatement(valueToText(toAttributeValue(statement, Infinity)));
  if (typeof statement === 'string' && sql) {
    const described = describeSql(statement, sql);
    return sanitize ? described : { ...described, text: raw() };
  }
  if (!sanitize) return { text: raw() };
  const document = typeof statement === 'string' ? parseDocument(statement) : statement;
  if (document === undefined) return { text: maskArguments(String(statement), operation) };
  return { text: capStatement(valueToText(maskValues(toAttributeValue(document, Infinity)))) };
}
