import { realMonotonic } from '../core/platform/clock.js';

/** Kubernetes and ECS give a process this long to end. One that runs on for longer has carried on with its work. */
export const MAX_CLEAN_UP_MS = 30_000;

/** Whether a handler that was called at `time`, by `realMonotonic()`, may still be on its way to ending the process. */
export function mayBeCleaningUp(time: number): boolean {
  return realMonotonic() - time <= MAX_CLEAN_UP_MS;
}
