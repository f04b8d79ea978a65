import { activeContext, identityIn } from '../../core/context/storage.js';
import { attempt } from '../../core/diagnostics.js';

interface Route {
  readonly path: string;
  readonly method: string;
  readonly handler: { readonly length: number };
}

/** Hono's own helper reads this through a symbol that differs between its two builds, so it is taken from the request. */
function matchedRoutes(request: object): Route[] {
  const [symbol] = Object.getOwnPropertySymbols(Object.getPrototypeOf(request));
  const [matches] = Reflect.get(request, symbol as symbol) as [[[unknown, Route], unknown][]];
  return matches.map(([[, route]]) => route);
}

/** What `use` has added is for all methods, and takes `next`. */
function isMiddleware({ method, handler }: Route): boolean {
  return method === 'ALL' && handler.length > 1;
}

/** Hono middleware that names HTTP spans and metrics by route template, and records what handlers throw. Put it first. */
export function honoRoutes(): (
  context: { readonly req: object; readonly error?: unknown },
  next: () => Promise<void>,
) => Promise<void> {
  return async (context, next) => {
    const served = identityIn(activeContext())?.trace.request;
    if (served)
      served.route = attempt(
        'naming a Hono route',
        () => matchedRoutes(context.req).find((route) => !isMiddleware(route))?.path,
      );
    await next();
    if (context.error !== undefined) served?.span.recordException(context.error as Error);
  };
}
