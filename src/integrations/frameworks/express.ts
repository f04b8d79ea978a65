import type { IncomingMessage, ServerResponse } from 'node:http';
import { attempt } from '../../core/diagnostics.js';
import { patch } from '../../core/platform/patch.js';
import { type Incoming, incomingOf } from '../../http/incoming.js';
import { isAnnounced } from './express-channel.js';
import { ANY, joinRoute, mountTemplate, type Request } from './express-mounts.js';

/** Before 5.3, Express announces nothing as it routes, but it does assign these two. */
function watch<K extends 'baseUrl' | 'route'>(
  request: Request,
  key: K,
  onSet: (value: Request[K], old: Request[K]) => void,
): void {
  let current = request[key];
  Object.defineProperty(request, key, {
    configurable: true,
    enumerable: true,
    get: () => current,
    set(value: Request[K]) {
      attempt('naming an Express route', () => onSet(value, current));
      current = value;
    },
  });
}

function follow(request: Request, incoming: Incoming): void {
  const start = request.baseUrl ?? '';
  const mounts = new Map([[start, { template: start && ANY, params: request.params }]]);
  watch(request, 'baseUrl', (base = '', old = '') => {
    const parent = mounts.get(old);
    if (!parent || base.length <= old.length || !base.startsWith(old)) return;
    const template = parent.template + mountTemplate(request, base.slice(old.length), parent.params);
    mounts.set(base, { template, params: request.params });
  });
  watch(request, 'route', (route) => {
    if (route?.path === undefined) return;
    const base = request.baseUrl ? (mounts.get(request.baseUrl)?.template ?? ANY) : '';
    incoming.route = joinRoute(base, route.path);
  });
}

type Next = (error?: unknown) => void;
type Handle = (this: unknown, request: IncomingMessage, response: unknown, next: Next) => unknown;

const watchedLayers = new WeakSet<object>();

/** Every handler is called by a method that all layers share, which hands what it throws to `next`. */
function watchErrors({ app }: Request): void {
  const layer = (app?._router ?? app?.router)?.stack?.[0];
  const shared: object | undefined = layer && Object.getPrototypeOf(layer);
  if (!shared || watchedLayers.has(shared)) return;
  watchedLayers.add(shared);
  patch<Handle>(
    shared,
    'handleRequest' in shared ? 'handleRequest' : 'handle_request',
    (handle) =>
      function (request, response, next) {
        return handle.call(this, request, response, (error) => {
          if (error && error !== 'route' && error !== 'router') incomingOf(request)?.recordError(error);
          next(error);
        });
      },
  );
}

/**
 * Express middleware that names HTTP spans and metrics by route template, and records what handlers throw. Put it
 * first: `app.use(expressRoutes())`. From Express 5.3 on it is not needed.
 */
export function expressRoutes(): (
  request: IncomingMessage,
  response: ServerResponse,
  next: () => void,
) => void {
  return (request, _response, next) => {
    const incoming = incomingOf(request);
    const followed = Object.getOwnPropertyDescriptor(request, 'route')?.set;
    if (incoming && !followed && !isAnnounced(request)) {
      follow(request, incoming);
      attempt('watching for errors in Express', () => watchErrors(request));
    }
    next();
  };
}
