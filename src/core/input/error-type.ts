import { readSafely } from './inspect.js';

export function readText(source: object, key: string): string | undefined {
  const value = readSafely(source, key);
  return (typeof value === 'string' && value !== '') || typeof value === 'number' ? String(value) : undefined;
}

/** The class of anything that can be thrown. A subclass that left `name` alone still goes by its own. */
export function typeOf(error: unknown): string {
  if (typeof error !== 'object' || error === null) return typeof error;
  const name = readText(error, 'name');
  if (name !== undefined && name !== 'Error' && name !== 'error') return name;
  const made = readSafely(error, 'constructor');
  const className = typeof made === 'function' ? readText(made, 'name') : undefined;
  return (className !== 'Object' && className) || name || readText(error, 'code') || 'Error';
}

/** For `error.type`: a system code such as ECONNREFUSED where there is one, the class otherwise. */
export function errorType(error: unknown): string {
  const code = typeof error === 'object' && error !== null ? readSafely(error, 'code') : undefined;
  return typeof code === 'string' && /^\w{1,64}$/.test(code) ? code : typeOf(error);
}
