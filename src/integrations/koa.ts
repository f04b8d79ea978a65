import type { IncomingMessage } from 'node:http';
import { defineIntegration, type Hooks, type Method, servedRequest } from 'tercet/instrument';
import { alike, runHandler } from './shared/handlers.js';
import { type Class, ownerOf } from './shared/objects.js';

/** Of @koa/router. */
interface Layer {
  readonly path: string | RegExp;
  /** Empty for what `router.use()` has added. */
  readonly methods: readonly string[];
  readonly stack: Middleware[];
  match(path: string): boolean;
}

type Middleware = Method & { readonly router?: { readonly stack: readonly Layer[] } };

interface Context {
  readonly req: IncomingMessage;
  readonly app: { readonly middleware: Middleware[] };
  readonly method: string;
  readonly status: number;
  readonly originalUrl: string;
  readonly matched?: readonly Layer[];
  readonly _matchedRoute?: unknown;
  /** Set by koa-mount. */
  readonly mountPath?: string;
}

/** The route that ran last, or if a router's middleware has answered, the first that was to run. */
function routeOf({
  _matchedRoute: last,
  matched = [],
  method,
  mountPath,
  originalUrl,
  status,
}: Context): string | undefined {
  const routes = matched.filter(({ methods }) => methods.includes(method));
  const layer = routes.find(({ path }) => path === last) ?? routes[0];
  // The mount path stays on a request that has passed through, to a route outside or to no handler at all.
  if (!layer) return status === 404 ? undefined : mountPath;
  if (!mountPath || layer.match(originalUrl.split('?', 1)[0] ?? '')) return String(layer.path);
  return mountPath.replace(/\/$/, '') + (layer.path === '/' ? '' : String(layer.path));
}

const watchers = new WeakSet<Method>();

/** An application's middleware often catches all errors, so each one is watched. Koa reads the list at each request. */
function watchErrors(list: Middleware[]): void {
  for (const [at, middleware] of list.entries()) {
    if (watchers.has(middleware)) continue;
    const watcher = alike(function (this: unknown, ...args) {
      return runHandler(servedRequest((args[0] as Context).req), middleware, this, args);
    }, middleware);
    watchers.add(watcher);
    list[at] = watcher;
    for (const { stack } of middleware.router?.stack ?? []) watchErrors(stack);
  }
}

/** How many of its middleware have been looked at, by application. */
const looked = new WeakMap<object, number>();

function follow(context: Context): void {
  const served = servedRequest(context.req);
  if (!served) return;
  // Read as the response ends, since a handler may answer by itself and never return.
  served.findRoute = () => routeOf(context);
  const { middleware } = context.app;
  if (looked.get(middleware) !== middleware.length) watchErrors(middleware);
  looked.set(middleware, middleware.length);
}

function hookApps(prototype: object, hooks: Hooks): void {
  hooks.after(prototype, 'createContext', (_app, _args, context) => follow(context as Context));
}

export default defineIntegration({
  name: 'koa',
  kind: 'router',
  packages: { koa: '2.0.0', '@koa/router': '10.0.0' },
  hooks: [
    { file: 'lib/application.js', apply: ({ prototype }: Class, hooks) => hookApps(prototype, hooks) },
    { class: ['createContext', 'callback', 'use', 'onerror'], apply: hookApps },
    {
      // The context of a request that is under way.
      object: ['req', 'app', 'originalUrl', 'throw'],
      apply(context: Context, hooks) {
        hookApps(ownerOf(context.app, 'createContext'), hooks);
        follow(context);
      },
    },
  ],
});
