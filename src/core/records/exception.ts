import { isError, readSafely } from '../input/inspect.js';
import { messageOf, toText } from '../input/text.js';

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

type Mask = (message: string) => string;

const masks = new WeakMap<object, Mask>();

/**
 * Notes that the message of `error`, and those of its causes, may hold values. Whichever span or log records the
 * error from now on gets them through `mask`. The error itself stays as it is.
 */
export function maskWhenRecorded(error: unknown, mask: Mask): void {
  if (typeof error === 'object' && error !== null && !masks.has(error)) masks.set(error, mask);
}

/** The conventional `exception.*` attributes. The stack trace takes in causes and aggregate members. */
export function exceptionAttributes(error: unknown): Record<string, string | undefined> {
  if (typeof error !== 'object' || error === null) return { 'exception.message': toText(error) };
  try {
    const trace = new Trace();
    const stack = trace.of(error, undefined);
    return {
      'exception.type': typeOf(error),
      'exception.message': trace.scrub(readText(error, 'message')),
      'exception.stacktrace': isError(error) || readText(error, 'stack') ? trace.scrub(stack) : undefined,
    };
  } catch {
    return { 'exception.message': '[Unreadable]' };
  }
}

/** An error's message as it may be recorded. */
export function recordableMessage(error: unknown): string {
  return exceptionAttributes(error)['exception.message'] ?? messageOf(error);
}

/** Writes out one error with all that it wraps. */
class Trace {
  private readonly seen = new Set<unknown>();
  /** Each masked message, with its mask. A wrapping error often repeats it. */
  private readonly masked = new Map<string, string>();

  of(error: unknown, inherited: Mask | undefined): string {
    if (typeof error !== 'object' || error === null) return inherited?.(toText(error)) ?? toText(error);
    if (this.seen.has(error)) return '[Circular]';
    if (this.seen.size >= MAX_ERRORS) return '[Truncated]';
    this.seen.add(error);
    const mask = masks.get(error) ?? inherited;
    const message = messageOf(error);
    if (mask) this.masked.set(message, mask(message));
    let text = readText(error, 'stack') ?? message;
    // A stack keeps the message that the error was made with, whatever that has been changed to.
    if (mask && !text.includes(message)) text = [message, ...(text.match(/^ {4}at .*$/gm) ?? [])].join('\n');
    const members = readSafely(error, 'errors');
    if (Array.isArray(members)) {
      for (const [index, member] of members.slice(0, MAX_ERRORS).entries()) {
        text += `\n  Error ${index + 1} of ${members.length}: ${this.scrub(this.of(member, mask))?.replaceAll('\n', '\n  ')}`;
      }
    }
    const cause = readSafely(error, 'cause');
    return cause === undefined ? text : `${text}\nCaused by: ${this.of(cause, mask)}`;
  }

  scrub(text: string | undefined): string | undefined {
    let scrubbed = text;
    for (const [original, safe] of this.masked) scrubbed = scrubbed?.replaceAll(original, () => safe);
    return scrubbed;
  }
}
