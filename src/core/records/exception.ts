import { isError, readSafely } from '../input/inspect.js';
import { messageOf, shorten, TRUNCATED } from '../input/text.js';
import { currentTrace, hideKnownMessages, type Masking, maskingOf } from './masks.js';

export { maskWhenRecorded } from './masks.js';

/** Errors written out for one exception: itself, its causes and the members of aggregates. */
const MAX_ERRORS = 32;
/** Characters of one error's message and of the rest of its stack, and of the stack trace with all its errors. */
const MAX_TEXT_LENGTH = 64 * 1024;
const MAX_TRACE_LENGTH = 256 * 1024;

const FRAME = /^ {4}at .*$/gm;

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
    return finish(maskingOf(error, message, trace).message);
  } catch {
    return '[Unreadable]';
  }
}

function textOf(error: unknown): string {
  return (typeof error === 'object' && error !== null && readText(error, 'message')) || messageOf(error);
}

function finish(text: string): string {
  return hideKnownMessages(shorten(text, MAX_TEXT_LENGTH));
}

/** `stack` with `safe` for its message, and nothing else but its frames. */
function restate(stack: string, message: string, safe: string): string {
  const at = stack.slice(0, 512).indexOf(message.slice(0, 64));
  if (at >= 0 && stack.startsWith(message, at)) {
    const rest = stack.slice(at + message.length, at + message.length + MAX_TEXT_LENGTH);
    return [(/^[\w [\]]*: /.exec(stack.slice(0, at))?.[0] ?? '') + safe, ...(rest.match(FRAME) ?? [])].join(
      '\n',
    );
  }
  // A stack keeps the message that the error was made with, whatever that has been changed to.
  const quoted = new Set(message.slice(-MAX_TEXT_LENGTH).match(FRAME));
  const frames = stack.slice(-MAX_TEXT_LENGTH).match(FRAME) ?? [];
  return [safe, ...frames.filter((frame) => !quoted.has(frame))].join('\n');
}

/** Writes out one error with all that it wraps. */
class StackTrace {
  /** The outermost error's, as it may be recorded. */
  message: string | undefined;
  private readonly seen = new Set<unknown>();
  private room = MAX_TRACE_LENGTH;

  constructor(private readonly trace: object | undefined) {}

  of(error: unknown, outer?: Masking): string {
    if (this.seen.has(error)) return '[Circular]';
    if (this.seen.size >= MAX_ERRORS || this.room <= 0) return TRUNCATED;
    const message = textOf(error);
    const masking = maskingOf(error, message, this.trace, outer);
    const safe = finish(masking.message);
    this.message ??= safe;
    if (typeof error !== 'object' || error === null) return this.spend(safe);
    this.seen.add(error);
    const stack = readText(error, 'stack') ?? message;
    const isKept = safe === message && !masking.isLinked;
    let text = this.spend(isKept ? finish(stack) : restate(stack, message, safe));
    const members = readSafely(error, 'errors');
    if (Array.isArray(members)) {
      for (const [index, member] of members.slice(0, MAX_ERRORS).entries()) {
        text += `\n  Error ${index + 1} of ${members.length}: ${this.of(member, masking).replaceAll('\n', '\n  ')}`;
      }
    }
    const cause = readSafely(error, 'cause');
    return shorten(
      cause === undefined ? text : `${text}\nCaused by: ${this.of(cause, masking)}`,
      MAX_TRACE_LENGTH,
    );
  }

  private spend(text: string): string {
    this.room -= text.length;
    return text;
  }
}
