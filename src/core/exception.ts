import { messageOf, toText } from './text.js';
import { isError, readSafely } from './values.js';

/** Errors written out for one exception: itself, its causes and the members of aggregates. */
const MAX_ERRORS = 32;

function readText(source: object, key: string): string | undefined {
  const value = readSafely(source, key);
  return (typeof value === 'string' && value !== '') || typeof value === 'number' ? String(value) : undefined;
}

/** The class of anything that can be thrown. A subclass that left `name` alone still goes by its own. */
export function typeOf(error: unknown): string {
  if (typeof error !== 'object' || error === null) return typeof error;
  const name = readText(error, 'name');
  if (name !== undefined && name !== 'Error' && name !== 'error') return name;
  const made = readSafely(error, 'constructor');
  const className = typeof made === 'function' && made.name !== 'Object' ? made.name : '';
  return className || name || readText(error, 'code') || 'Error';
}

/** For `error.type`: a system code such as ECONNREFUSED where there is one, the class otherwise. */
export function errorType(error: unknown): string {
  const code = typeof error === 'object' && error !== null ? readSafely(error, 'code') : undefined;
  return typeof code === 'string' && /^\w{1,64}$/.test(code) ? code : typeOf(error);
}

/** The conventional `exception.*` attributes. The stack trace takes in causes and aggregate members. */
export function exceptionAttributes(error: unknown): Record<string, string | undefined> {
  if (typeof error !== 'object' || error === null) return { 'exception.message': toText(error) };
  try {
    const hasStack = isError(error) || readText(error, 'stack') !== undefined;
    return {
      'exception.type': typeOf(error),
      'exception.message': readText(error, 'message'),
      'exception.stacktrace': hasStack ? stackOf(error, new Set()) : undefined,
    };
  } catch {
    return { 'exception.message': '[Unreadable]' };
  }
}

function stackOf(error: unknown, seen: Set<unknown>): string {
  if (typeof error !== 'object' || error === null) return toText(error);
  if (seen.has(error)) return '[Circular]';
  if (seen.size >= MAX_ERRORS) return '[Truncated]';
  seen.add(error);
  let text = readText(error, 'stack') ?? messageOf(error);
  const members = readSafely(error, 'errors');
  if (Array.isArray(members)) {
    for (const [index, member] of members.slice(0, MAX_ERRORS).entries()) {
      text += `\n  Error ${index + 1} of ${members.length}: ${stackOf(member, seen).replaceAll('\n', '\n  ')}`;
    }
  }
  const cause = readSafely(error, 'cause');
  return cause === undefined ? text : `${text}\nCaused by: ${stackOf(cause, seen)}`;
}
