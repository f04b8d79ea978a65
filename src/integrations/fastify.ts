import type { IncomingMessage } from 'node:http';
import { defineIntegration, servedRequest } from 'tercet/instrument';

interface Request {
  readonly raw: IncomingMessage;
  /** From Fastify 4.10 on; before that, `routerPath`. */
  readonly routeOptions?: { readonly url?: string };
  readonly routerPath?: string;
}

interface App {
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

const hooked = new WeakSet<App>();

function addHooks(app: App): void {
  if (hooked.has(app)) return;
  hooked.add(app);
  app.addHook('onRequest', (request, _reply, next) => {
    const served = servedRequest(request.raw);
    if (served) served.route = (request.routeOptions ?? { url: request.routerPath }).url;
    next();
  });
  app.addHook('onError', ({ raw }, _reply, error, next) => {
    servedRequest(raw)?.recordError(error);
    next();
  });
}

export default defineIntegration({
  name: 'fastify',
  kind: 'router',
  packages: { fastify: '0.0.0' },
  hooks: [
    // Announced before the application has added any hook, so ours run even when one of those answers.
    { channel: 'fastify.initialization', on: ({ fastify }: { fastify: App }) => addHooks(fastify) },
    // An instance that was made before `start()` shows itself only as a handler runs.
    {
      channel: 'tracing:fastify.request.handler:start',
      on({ request, route }: HandlerMessage) {
        const served = servedRequest(request.raw);
        if (served) served.route ??= route.url;
      },
    },
    {
      channel: 'tracing:fastify.request.handler:error',
      on: ({ request, error }: HandlerMessage) => servedRequest(request.raw)?.recordError(error),
    },
    { object: ['addHook', 'setErrorHandler', 'inject'], apply: addHooks },
  ],
});
