import type { IncomingMessage } from 'node:http';
import { incomingOf } from './http/incoming.js';

/** The part of a Fastify request that the plugin reads. */
interface Request {
  readonly raw: IncomingMessage;
  readonly routeOptions: { readonly url?: string };
}

/** The part of a Fastify instance that the plugin uses. */
interface Hooks {
  addHook(name: 'onRequest', hook: (request: Request, reply: unknown, done: () => void) => void): unknown;
  addHook(
    name: 'onError',
    hook: (request: Request, reply: unknown, error: Error, done: () => void) => void,
  ): unknown;
}

/**
 * A Fastify plugin that names HTTP spans and metrics by route template, and records what handlers throw:
 * `app.register(fastifyRoutes)`.
 */
export function fastifyRoutes(instance: object, _options: unknown, done: () => void): void {
  const app = instance as Hooks;
  app.addHook('onRequest', ({ raw, routeOptions: { url } }, _reply, next) => {
    if (url) incomingOf(raw)?.setRoute(url);
    next();
  });
  app.addHook('onError', ({ raw }, _reply, error, next) => {
    incomingOf(raw)?.span.recordException(error);
    next();
  });
  done();
}

// Fastify's mark for a plugin whose hooks apply to the whole application.
Object.assign(fastifyRoutes, {
  [Symbol.for('skip-override')]: true,
  [Symbol.for('fastify.display-name')]: 'tercet',
});
