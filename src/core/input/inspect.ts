// Looks at the application's objects, which may throw at being looked at.
import { types } from 'node:util';

/** Reads a property whose getter may throw. */
export function readSafely(source: object, key: PropertyKey): unknown {
  try {
    return (source as Record<PropertyKey, unknown>)[key];
  } catch {
    return '[Unreadable]';
  }
}

/**
 * Whether to walk `value` with `for…in`, the quickest way. Once such a loop has met an object that V8 keeps as a
 * dictionary, as it does a parsed query, it is six times as slow for all objects. A proxy may throw.
 */
export function isLiteral(value: object): boolean {
  return Object.getPrototypeOf(value) === Object.prototype;
}

export function isError(value: unknown): value is Error {
  if (typeof value !== 'object' || value === null) return false;
  try {
    // An error from another realm, as in a test runner's sandbox, is no instance of our Error.
    return value instanceof Error || ('stack' in value && types.isNativeError(value));
  } catch {
    return false;
  }
}

/** What another package keeps on `source` under a symbol of its own, found by the symbol's description. */
export function fieldOf(source: object, name: string): unknown {
  const key = Object.getOwnPropertySymbols(source).find(({ description }) => description === name);
  return key && Reflect.get(source, key);
}
