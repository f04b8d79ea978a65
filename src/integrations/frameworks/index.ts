import { traceExpress } from './express-channel.js';
import { traceFastify } from './fastify-hooks.js';
import { leaveFetchToUs } from './next.js';

/** Takes routes and errors from the frameworks that announce them. Returns what stops each part of that. */
export function traceFrameworks(): (() => void)[] {
  return [...traceExpress(), ...traceFastify(), leaveFetchToUs()];
}
