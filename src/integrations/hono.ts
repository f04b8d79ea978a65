// Hono keeps its dispatching private. But each request is matched by one of its routers, which gives the routes and
// their handlers.
import {
  defineIntegration,
  type Hooks,
  type Method,
  type ServedRequest,
  servedRequest,
} from 'tercet/instrument';
import { alike, runHandler } from './shared/handlers.js';
import type { Class } from './shared/objects.js';

interface Route {
  readonly path: string;
  readonly handler: Method;
}

/** Each entry is kept by the router, and its handler is read from there for each request. */
type Matches = readonly [entries: readonly (readonly [entry: [Method, Route], params: unknown])[]];

interface Context {
  readonly req: object;
  readonly error?: unknown;
}

/** A sub-application with an error handler wraps each of its handlers. The key has changed within version 4. */
function wrappedBy(handler: Method): Method | undefined {
  const symbol = Object.getOwnPropertySymbols(handler).find(
    ({ description }) => description === 'composedHandler',
  );
  return Reflect.get(handler, symbol ?? '__COMPOSED_HANDLER');
}

function takesNext(handler: Method): boolean {
  const inner = wrappedBy(handler);
  return inner ? takesNext(inner) : handler.length > 1;
}

/** A handler may call `app.request()`, which is matched too. */
const named = new WeakSet<ServedRequest>();

function name(served: ServedRequest, routes: readonly Route[]): void {
  if (named.has(served)) return;
  named.add(served);
  // The first handler, or else a middleware that was added for a route and not for a wildcard.
  const route =
    routes.find(({ handler }) => !takesNext(handler)) ?? routes.findLast(({ path }) => !path.endsWith('*'));
  served.route = route?.path;
}

const watchers = new WeakSet<Method>();
/** The path of the handler that a request has entered last, unless that has passed it on. */
const answering = new WeakMap<ServedRequest, string | undefined>();

function watch(handler: Method, { path, handler: own }: Route): Method {
  const isMount = path !== '/*' && path.endsWith('*') && takesNext(own);
  const watcher = alike(function (this: unknown, ...args) {
    const served = servedRequest();
    const [context, next] = args as [Context, Method];
    // What `app.mount()` adds looks like a middleware, and is the route if it answers.
    if (served && isMount && served.route === undefined) {
      answering.set(served, path);
      served.findRoute = () => answering.get(served);
      args[1] = () => answering.set(served, undefined) && next();
    }
    const result = runHandler(served, handler, this, args);
    // The error handler of a sub-application has dealt with it, and has left it here.
    return served && wrappedBy(own) && result instanceof Promise
      ? result.finally(() => context.error !== undefined && served.recordError(context.error))
      : result;
  }, handler);
  watchers.add(watcher);
  return watcher;
}

function matched(_router: unknown, _args: unknown[], matches: unknown): void {
  const served = servedRequest();
  if (!served) return;
  const entries = (matches as Matches)[0].map(([entry]) => entry);
  // Hono's routers can be used by themselves, for anything.
  if (!entries.every((entry) => typeof entry?.[0] === 'function' && entry[1]?.handler)) return;
  for (const entry of entries) if (!watchers.has(entry[0])) entry[0] = watch(...entry);
  name(
    served,
    entries.map(([, route]) => route),
  );
}

const hookedRouters = new WeakSet<object>();

/** Some routers put another method in the place of `match` as they are first used. */
function hookRouter(router: object, hooks: Hooks): void {
  if (hookedRouters.has(router)) return;
  hookedRouters.add(router);
  let current: unknown;
  const set = (match: unknown): void => {
    const holder = { match };
    hooks.after(holder, 'match', matched);
    current = holder.match;
  };
  set(Reflect.get(router, 'match'));
  Object.defineProperty(router, 'match', { get: () => current, set, configurable: true });
}

function hookRouters(prototype: object, hooks: Hooks): void {
  // The regular-expression router has `match` on each instance.
  if (!('match' in prototype)) hooks.before<object>(prototype, 'add', (router) => hookRouter(router, hooks));
  else
    hooks.after<object>(prototype, 'match', (router, args, matches) => {
      if (Object.hasOwn(router, 'match')) hookRouter(router, hooks);
      matched(router, args, matches);
    });
}

/** Hono's own helper reads this through a symbol that differs between its two builds, so it is taken from the request. */
function matchedRoutes(request: object): Route[] {
  const [symbol] = Object.getOwnPropertySymbols(Object.getPrototypeOf(request));
  if (!symbol) return (request as { matchedRoutes: Route[] }).matchedRoutes;
  return (Reflect.get(request, symbol) as Matches)[0].map(([[, route]]) => route);
}

export default defineIntegration({
  name: 'hono',
  kind: 'router',
  packages: { hono: '4.0.0' },
  hooks: [
    ...['smart', 'reg-exp', 'trie', 'pattern', 'linear'].map((kind) => ({
      file: `dist/cjs/router/${kind}-router/router.js`,
      module: `dist/router/${kind}-router/router.js`,
      apply(exports: Record<string, Class>, hooks: Hooks) {
        for (const { prototype } of Object.values(exports))
          if (prototype && 'add' in prototype) hookRouters(prototype, hooks);
      },
    })),
    {
      object: ['router', 'routes', 'basePath', 'fetch'],
      apply: ({ router }: { router: object }, hooks) => hookRouter(router, hooks),
    },
    {
      // The context of a request that is under way.
      object: ['req', 'finalized', 'newResponse'],
      apply({ req }: Context) {
        const served = servedRequest();
        if (served) name(served, matchedRoutes(req));
      },
    },
  ],
  signs: { text: /Context is not finalize[d]/, mend: 'instrument(app)' },
});
