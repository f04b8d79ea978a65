import { readText, typeOf } from '../../core/input/error-type.js';
import { isError } from '../../core/input/inspect.js';
import { currentTrace, maskingOf } from './masks.js';
import { cutAndMask, StackTrace, textOf } from './stack-trace.js';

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
