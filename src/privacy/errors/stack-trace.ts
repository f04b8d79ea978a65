import type { LocalTrace } from '../../core/context/identity.js';
import { shorten, TRUNCATED } from '../../core/input/cutting.js';
import { readText } from '../../core/input/error-type.js';
import { readSafely } from '../../core/input/inspect.js';
import { messageOf } from '../../core/input/text.js';
import { maskAddresses } from '../url.js';
import { hideKnownMessages, type Masking, maskingOf } from './masks.js';

/** Errors written out for one exception: itself, its causes and the members of aggregates. */
const MAX_ERRORS = 32;
/** Characters of one error's message and of the rest of its stack, and of the stack trace with all its errors. */
const MAX_TEXT_LENGTH = 64 * 1024;
const MAX_TRACE_LENGTH = 256 * 1024;

const FRAME = /^ {4}at .*$/gm;

export function textOf(error: unknown): string {
  return (typeof error === 'object' && error !== null && readText(error, 'message')) || messageOf(error);
}

/** The last step for a message or a stack. */
export function cutAndMask(text: string): string {
  return maskAddresses(hideKnownMessages(shorten(text, MAX_TEXT_LENGTH)));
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
export class StackTrace {
  /** The outermost error's, as it may be recorded. */
  message: string | undefined;
  private readonly seen = new Set<unknown>();
  private room = MAX_TRACE_LENGTH;

  constructor(private readonly trace: LocalTrace | undefined) {}

  of(error: unknown, outer?: Masking): string {
    if (this.seen.has(error)) return '[Circular]';
    if (this.seen.size >= MAX_ERRORS || this.room <= 0) return TRUNCATED;
    const message = textOf(error);
    const masking = maskingOf(error, message, this.trace, outer);
    const safe = cutAndMask(masking.message);
    this.message ??= safe;
    if (typeof error !== 'object' || error === null) return this.spend(safe);
    this.seen.add(error);
    const stack = readText(error, 'stack') ?? message;
    const isKept = safe === message && !masking.isLinked;
    let text = this.spend(isKept ? cutAndMask(stack) : restate(stack, message, safe));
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
