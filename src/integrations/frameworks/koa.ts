import type { IncomingMessage } from 'node:http';
import { incomingOf } from '../http/incoming.js';

/** Koa middleware that names HTTP spans and metrics by @koa/router's template, and records what handlers throw. Put it first. */
export function koaRoutes(): (
  context: { readonly req: IncomingMessage },
  next: () => Promise<unknown>,
) => Promise<void> {
  return async (context, next) => {
    const incoming = incomingOf(context.req);
    // Read as the response ends, since a handler may answer by itself and never return.
    if (incoming) incoming.findRoute = () => routeOf(context);
    try {
      await next();
    } catch (error) {
      incoming?.recordError(error);
      throw error;
    }
  };
}

function routeOf(context: object): string | undefined {
  const { _matchedRoute: route } = context as { _matchedRoute?: string | RegExp };
  return route?.toString();
}
