import type { TraceRequest } from '../../core/context/identity.js';
import { activeContext, servedRequest } from '../../core/context/storage.js';
import { attempt } from '../../core/diagnostics.js';

interface Route {
  readonly path: string;
  /** A sub-application with an error handler wraps each of its handlers. */
  readonly handler: { readonly length: number; readonly __COMPOSED_HANDLER?: Route['handler'] };
}

/** Hono's own helper reads this through a symbol that differs between its two builds, so it is taken from the request. */
function matchedRoutes(request: object): Route[] {
  const [symbol] = Object.getOwnPropertySymbols(Object.getPrototypeOf(request));
  if (!symbol) return (request as { matchedRoutes: Route[] }).matchedRoutes;
  const [matches] = Reflect.get(request, symbol) as [[[unknown, Route], unknown][]];
  return matches.map(([[, route]]) => route);
}

function takesNext(handler: Route['handler']): boolean {
  return handler.__COMPOSED_HANDLER ? takesNext(handler.__COMPOSED_HANDLER) : handler.length > 1;
}

/** The route of the first handler, or else of a middleware that was added for a route and not for a wildcard. */
function templateOf(request: object): string | undefined {
  const routes = matchedRoutes(request);
  return (
    routes.find(({ handler }) => !takesNext(handler)) ?? routes.findLast(({ path }) => !path.endsWith('*'))
  )?.path;
}

/** A handler may call `app.request()`, which passes the middleware again. */
const named = new WeakSet<TraceRequest>();

/** Hono middleware that names HTTP spans and metrics by route template, and records what handlers throw. Put it first. */
export function honoRoutes(): (
  context: { readonly req: object; readonly error?: unknown },
  next: () => Promise<void>,
) => Promise<void> {
  return async (context, next) => {
    const served = servedRequest(activeContext());
    if (!served || named.has(served)) return next();
    named.add(served);
    served.route = attempt('naming a Hono route', () => templateOf(context.req));
    await next();
    if (context.error !== undefined) served.span.recordException(context.error as Error);
  };
}
