import type { IncomingMessage } from 'node:http';
import { patch } from '../../core/platform/patch.js';
import { incomingOf } from '../../http/incoming.js';
import { listenTo } from '../channels.js';
import { noticeNest } from './nest.js';

interface Request {
  readonly raw: IncomingMessage;
  /** From Fastify 4.10 on; before that, `routerPath`. */
  readonly routeOptions?: { readonly url?: string };
  readonly routerPath?: string;
}

/** The part of a Fastify instance that is used. */
interface Hooks {
  addHook(name: 'onRequest', hook: (request: Request, reply: unknown, done: () => void) => void): unknown;
  addHook(
    name: 'onError',
    hook: (request: Request, reply: unknown, error: Error, done: () => void) => void,
  ): unknown;
}

interface HandlerMessage {
  readonly request: Request;
  readonly route: { readonly url?: string };
  readonly error?: unknown;
}

const hooked = new WeakSet<object>();

export function addHooks(instance: object): void {
  if (hooked.has(instance)) return;
  hooked.add(instance);
  const app = instance as Hooks;
  // NestJS always sets an error handler, and wraps those of its routes.
  patch<(this: unknown, handler: unknown) => unknown>(
    app,
    'setErrorHandler',
    (set) =>
      function (handler) {
        noticeNest(handler);
        return set.call(this, handler);
      },
  );
  app.addHook('onRequest', (request, _reply, next) => {
    const incoming = incomingOf(request.raw);
    if (incoming) incoming.route = (request.routeOptions ?? { url: request.routerPath }).url;
    next();
  });
  app.addHook('onError', ({ raw }, _reply, error, next) => {
    incomingOf(raw)?.recordError(error);
    next();
  });
}

export function traceFastify(): (() => void)[] {
  return [
    // Announced before the application has added any hook, so ours run even when one of those answers.
    listenTo<{ fastify: object }>('fastify.initialization', ({ fastify }) => addHooks(fastify)),
    // An instance that was made before `start()` shows itself only as a handler runs.
    listenTo<HandlerMessage>('tracing:fastify.request.handler:start', ({ request, route }) => {
      const incoming = incomingOf(request.raw);
      if (incoming) incoming.route ??= route.url;
    }),
    listenTo<HandlerMessage>('tracing:fastify.request.handler:error', ({ request, error }) =>
      incomingOf(request.raw)?.recordError(error),
    ),
  ];
}
