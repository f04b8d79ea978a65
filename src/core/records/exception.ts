import { isError, readSafely } from '../input/inspect.js';
import { currentTrace, maskingOf } from './masks.js';
import { cutAndMask, readText, StackTrace, textOf } from './stack-trace.js';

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

/**
 * The conventional `exception.*` attributes. The stack trace takes in causes and aggregate members. `trace` is the
 * local trace that the error is recorded in, whose failed calls may have left their values in it.
 */
export function exceptionAttributes(
  error: unknown,
  trace = currentTrace(),
): Record<string, string | undefined> {
  try {
    if (typeof error !== 'object' || error === null)
      return { 'exception.message': recordableMessage(error, trace) };
    const writer = new StackTrace(trace);
    const stack = writer.of(error);
    return {
      'exception.type': typeOf(error),
      'exception.message': readText(error, 'message') && writer.message,
      'exception.stacktrace': isError(error) || readText(error, 'stack') ? stack : undefined,
    };
  } catch {
    return { 'exception.message': '[Unreadable]' };
  }
}

/** An error's message as it may be recorded. */
export function recordableMessage(error: unknown, trace = currentTrace()): string {
  try {
    const message = textOf(error);
    return cutAndMask(maskingOf(error, message, trace).message);
  } catch {
    return '[Unreadable]';
  }
}
