import { activeContext, servedRequest } from '../../core/context/storage.js';
import { attempt } from '../../core/diagnostics.js';
import { cancel, later, type Timer } from '../../core/platform/timers.js';

/** Time for the application to finish setting up, such as by a call of `instrument()`. */
const DELAY_MS = 1000;

const waiting = new Set<() => void>();
let timer: Timer | undefined;

/** Runs `work` in a second, or sooner if the request that is being served ends, or the session. */
export function soon(work: () => void): void {
  waiting.add(work);
  const request = servedRequest(activeContext());
  if (request) request.onClosed = runWaiting;
  timer ??= later(DELAY_MS, runWaiting);
}

export function runWaiting(): void {
  // What one adds is run in this same loop.
  for (const work of waiting) {
    waiting.delete(work);
    attempt('looking for libraries', work);
  }
  cancel(timer);
  timer = undefined;
}
