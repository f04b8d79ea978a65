import type { IncomingMessage, ServerResponse } from 'node:http';
import { attempt } from '../core/diagnostics.js';
import { ANY, mountTemplate, type Request } from './express-mounts.js';
import { type Incoming, incomingOf } from './http/incoming.js';

/** Express announces nothing as it routes, but it does assign these two. */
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
    incoming.setRoute(base && route.path === '/' ? base : `${base}${route.path}`);
  });
}

/** Express middleware that names HTTP spans and metrics by route template. Put it first: `app.use(expressRoutes())`. */
export function expressRoutes(): (
  request: IncomingMessage,
  response: ServerResponse,
  next: () => void,
) => void {
  return (request, _response, next) => {
    const incoming = incomingOf(request);
    const followed = Object.getOwnPropertyDescriptor(request, 'route')?.set;
    if (incoming && !followed) follow(request, incoming);
    next();
  };
}
