// Express keeps a route's own template, but of the routers above it only the text that they matched. That
// text is turned back into a template at the moment it is matched, while its parameters are at hand.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { attempt } from '../core/diagnostics.js';
import { percentDecode } from '../core/text.js';
import { type Incoming, incomingOf } from './http/incoming.js';

interface Layer {
  /** What it matched last. */
  readonly path?: string;
  readonly handle?: { readonly stack?: readonly Layer[] };
  /** Express 5. */
  readonly matchers?: readonly { readonly name: string }[];
  /** Express 4. */
  readonly regexp?: RegExp;
}

interface Request extends IncomingMessage {
  readonly app?: { readonly _router?: Layer['handle']; readonly router?: Layer['handle'] };
  readonly params?: Record<string, string | string[] | undefined>;
  baseUrl?: string;
  route?: { readonly path?: unknown };
}

/** Stands for a mount path that cannot be told from the text it matched. */
const ANY = '/*';

/** What Express 4 compiles a string to: plain text, its own groups for parameters, and its own ending. */
const EXPRESS_4_PARTS = /^\^|\(\?:[^()]*\(\[\^[^\]]*\]\+\?\)\)|\\\/\?\(\?=\\\/\|\$\)$|\\[/.]|[\w~%@,;=-]/g;

const patternLayers = new WeakMap<object, readonly Layer[]>();

function findPatternLayers(stack: readonly Layer[] | undefined, visited = new Set<unknown>()): Layer[] {
  if (!Array.isArray(stack) || visited.has(stack)) return [];
  visited.add(stack);
  return stack.flatMap((layer: Layer) => {
    const isPattern =
      layer.matchers?.some(({ name }) => name === 'regexpMatcher') ??
      Boolean(layer.regexp?.source.replace(EXPRESS_4_PARTS, ''));
    return [...(isPattern ? [layer] : []), ...findPatternLayers(layer.handle?.stack, visited)];
  });
}

function matchedByRegExp({ app }: Request, matched: string): boolean {
  if (!app) return true;
  const layers = patternLayers.get(app) ?? findPatternLayers((app._router ?? app.router)?.stack);
  patternLayers.set(app, layers);
  return layers.some(({ path }) => path === matched || path === `${matched}/`);
}

function mountTemplate(request: Request, matched: string, inherited: Request['params']): string {
  if (matchedByRegExp(request, matched)) return ANY;
  let rest = percentDecode(matched);
  let template = '';
  // From the right, so that in /users/users it is the second that is the parameter.
  for (const [name, given] of Object.entries(request.params ?? {}).reverse()) {
    const value = [given].flat().join('/');
    const at = rest.lastIndexOf(value);
    if (value === '' || (at < 0 && inherited?.[name] === given)) continue;
    if (at < 0) return ANY;
    template = `${Array.isArray(given) ? '*' : ':'}${name}${rest.slice(at + value.length).toLowerCase()}${template}`;
    rest = rest.slice(0, at);
  }
  // Routing ignores letter case, so each spelling would otherwise be a series of its own.
  return rest.toLowerCase() + template;
}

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
