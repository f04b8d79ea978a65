// Frameworks let a handler answer by throwing. These tell such a throw from a failure.

import { isError, readSafely } from '../core/input/inspect.js';

/** The digests of Next's `redirect()`, `notFound()`, `forbidden()` and the ways out of a static render. */
const NEXT_DIGEST =
  /^(NEXT_(REDIRECT|NOT_FOUND|HTTP_ERROR_FALLBACK|PRERENDER_INTERRUPTED)|DYNAMIC_SERVER_USAGE|BAILOUT_TO_CLIENT_SIDE_RENDERING|HANGING_PROMISE_REJECTION)(;|$)/;

const field = (source: unknown, key: string): unknown =>
  typeof source === 'object' && source !== null ? readSafely(source, key) : undefined;

/** The status that a thrown value asks for, as http-errors, Fastify, NestJS, Hono, Boom and a `Response` have it. */
export function statusOf(thrown: unknown): number | undefined {
  return [
    field(thrown, 'status'),
    field(thrown, 'statusCode'),
    field(field(thrown, 'output'), 'statusCode'),
  ].find((status): status is number => typeof status === 'number' && status >= 300 && status < 600);
}

export function isControlFlow(thrown: unknown): boolean {
  const digest = field(thrown, 'digest');
  if (typeof digest === 'string' && NEXT_DIGEST.test(digest)) return true;
  // A redirect that is no error: the `Response` of React Router, or SvelteKit's object.
  return !isError(thrown) && (statusOf(thrown) ?? 400) < 400;
}
