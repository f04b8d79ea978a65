import { contentHeaders, readAnswer } from '../transport/bodies.js';
import { codeOf } from '../transport/errors.js';
import type { Answer, Failure, Target } from '../transport/target.js';
import { TIMED_OUT } from '../transport/target.js';

/** The part of an undici `Dispatcher` that is used. */
export interface Dispatcher {
  request(options: {
    origin: string;
    path: string;
    method: 'POST';
    headers: Record<string, string>;
    body: Uint8Array;
    signal: AbortSignal;
  }): Promise<{
    statusCode: number;
    headers: Record<string, string | string[] | undefined>;
    body: AsyncIterable<unknown>;
  }>;
}

/** Sends one request through the user's dispatcher, and never rejects. */
export async function dispatch(
  dispatcher: Dispatcher,
  target: Target,
  body: Uint8Array,
): Promise<Answer | Failure> {
  try {
    const { origin, pathname, search } = new URL(target.url);
    const response = await dispatcher.request({
      origin,
      path: pathname + search,
      method: 'POST',
      headers: { ...target.headers, ...contentHeaders(target) },
      body: Buffer.from(body.buffer, body.byteOffset, body.length),
      signal: AbortSignal.timeout(target.timeoutMs),
    });
    const answer = await readAnswer(
      response.statusCode,
      { ...response.headers },
      response.body as AsyncIterable<Buffer>,
    );
    // A small Buffer is a view of a shared pool, all of which would be copied to the other thread.
    return { ...answer, body: new Uint8Array(answer.body) };
  } catch (error) {
    return { code: (error as Error | undefined)?.name === 'TimeoutError' ? TIMED_OUT : codeOf(error) };
  }
}
