import { clearInterval, setImmediate, setInterval } from 'node:timers';
import { compress } from './bodies.js';
import type { Connections } from './connections.js';
import { codeOf } from './errors.js';
import { postGrpc } from './grpc.js';
import { postHttp } from './http.js';
import { type Outcome, outcomeOf } from './outcome.js';
import { type Post, type Target, TIMED_OUT } from './target.js';

/** The most that one stretch of being frozen can count for. */
const MAX_TICK_MS = 250;

export function postThrough(connections: Connections): Post {
  return (target, body, signal) =>
    (target.protocol === 'grpc' ? postGrpc : postHttp)(connections, target, body, signal);
}

/** Sends a request once, and never rejects. Its time is counted in ticks, so a process that was frozen has used none. */
export async function attemptRequest(
  post: Post,
  target: Target,
  body: readonly Uint8Array[],
): Promise<Outcome> {
  const timeout = new AbortController();
  let ticksLeft = Math.max(4, Math.ceil(target.timeoutMs / MAX_TICK_MS));
  // Timers run before I/O, so an answer that is already here is given its turn first.
  const timer = setInterval(
    () => --ticksLeft === 0 && setImmediate(() => timeout.abort()),
    target.timeoutMs / ticksLeft,
  ).unref();
  try {
    return outcomeOf(await post(target, target.gzip ? [compress(body)] : body, timeout.signal), target);
  } catch (error) {
    return outcomeOf({ code: timeout.signal.aborted ? TIMED_OUT : codeOf(error) }, target);
  } finally {
    clearInterval(timer);
  }
}
