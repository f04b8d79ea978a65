import type { IncomingMessage } from 'node:http';
import { incomingOf } from '../../http/incoming.js';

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

interface Layer {
  readonly path: string | RegExp;
  /** Empty for what `router.use()` has added. */
  readonly methods: readonly string[];
}

/** The route that ran last, or if a router's middleware has answered, the first that was to run. */
function routeOf(context: object): string | undefined {
  const {
    _matchedRoute: last,
    matched = [],
    method,
  } = context as { _matchedRoute?: unknown; matched?: Layer[]; method: string };
  const routes = matched.filter(({ methods }) => methods.includes(method));
  return (routes.find(({ path }) => path === last) ?? routes[0])?.path.toString();
}
