import { escapeControls, messageOf } from './input/text.js';
import { realMonotonic } from './platform/clock.js';
import { writeWarning } from './platform/output.js';

/** Receives Tercet's own troubles: a refused value, a failing exporter, a bad variable. */
export type ErrorHandler = (error: Error) => void;

const WINDOW_MS = 60_000;
const MAX_LINES_PER_WINDOW = 50;

let handler: ErrorHandler | undefined;
let silent = false;
let handling = false;
let windowStart = 0;
/** The topics printed in this window, so at most MAX_LINES_PER_WINDOW of them. */
const printed = new Set<string>();

export function setErrorHandler(next: ErrorHandler | undefined, silence = false): void {
  handler = next;
  silent = silence;
  printed.clear();
}

/**
 * Tells the user about a trouble of ours, and never throws. Without a handler, each `topic` gets one line
 * a minute. The line goes to file descriptor 2 itself: past the log bridge, and in time at an exit.
 */
export function report(topic: string, message: string, cause?: unknown, code?: string): void {
  if (handling) return;
  handling = true;
  try {
    const text = cause === undefined ? message : `${message}: ${messageOf(cause)}`;
    if (handler) {
      const error = new Error(text, cause === undefined ? undefined : { cause });
      // An async handler that rejects must not become an unhandled rejection.
      Promise.resolve(handler(code ? Object.assign(error, { code }) : error)).catch(() => {});
    } else if (!silent && admit(topic)) writeWarning(`tercet: ${escapeControls(text)}\n`);
  } catch {
    // The handler threw, or stderr is closed or full. The next time that the trouble comes, it is told again.
    printed.delete(topic);
  } finally {
    handling = false;
  }
}

/** The `code` of a warning that is about the set-up, and not about the call that happens to be running. */
export const UNTRACED_LIBRARY = 'TERCET_UNTRACED_LIBRARY';

export function warnOfUntraced(message: string): void {
  report(message, message, undefined, UNTRACED_LIBRARY);
}

/** Runs `work`, and reports what it throws as the failure of `what`. */
export function attempt<T>(what: string, work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    report(what, `${what} failed`, error);
    return undefined;
  }
}

/** As `attempt`, for a function of the user's. If that is async, its rejection is reported and goes no further. */
export function callHook<T>(what: string, hook: () => T): T | undefined {
  const result = attempt(what, hook);
  if (result instanceof Promise) result.catch((error: unknown) => report(what, `${what} failed`, error));
  return result;
}

function admit(topic: string): boolean {
  const now = realMonotonic();
  if (now - windowStart > WINDOW_MS) {
    windowStart = now;
    printed.clear();
  }
  if (printed.has(topic) || printed.size >= MAX_LINES_PER_WINDOW) return false;
  printed.add(topic);
  return true;
}
