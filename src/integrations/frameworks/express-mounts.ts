// Before 5.3, Express keeps nothing of a mount path but the text that it matched. That text is turned back into
// a template at the moment it is matched, while its parameters are at hand.
import type { IncomingMessage } from 'node:http';
import { percentDecode } from '../../core/input/text.js';

interface Layer {
  /** What it matched last. */
  readonly path?: string;
  readonly route?: unknown;
  readonly handle?: { readonly stack?: readonly Layer[] };
  /** Express 5. */
  readonly matchers?: readonly { readonly name: string }[];
  /** Express 4. */
  readonly regexp?: RegExp;
}

export interface Request extends IncomingMessage {
  readonly app?: { readonly _router?: Layer['handle']; readonly router?: Layer['handle'] };
  readonly params?: Record<string, string | string[] | undefined>;
  baseUrl?: string;
  route?: { readonly path?: unknown };
}

/** Stands for a mount path that is a regular expression, or that cannot be told from the text it matched. */
export const ANY = '/*';

/** Whether an Express 4 layer matches more than fixed text outside its parameters. */
function varies({ source }: RegExp): boolean {
  const innermost = /\((\?:)?([^()]*)\)/;
  let rest = source.replace(/\\\W/g, '');
  while (innermost.test(rest))
    rest = rest.replace(innermost, (_group, plain, inside) => (plain ? inside : ''));
  return /[\\[.*+{|]/.test(rest);
}

/** For each application: its layers, and whether each has a fixed path or a template. */
const knownLayers = new WeakMap<object, Map<Layer, boolean>>();

function findLayers(
  stack: readonly Layer[] | undefined,
  found = new Map<Layer, boolean>(),
): Map<Layer, boolean> {
  for (const layer of Array.isArray(stack) ? (stack as Layer[]) : []) {
    if (found.has(layer) || layer.route) continue;
    found.set(
      layer,
      layer.regexp ? !varies(layer.regexp) : !layer.matchers?.some(({ name }) => name === 'regexpMatcher'),
    );
    findLayers(layer.handle?.stack, found);
  }
  return found;
}

/** False also when the layer is out of reach, as in a router that a function of the application calls. */
function matchedByTemplate({ app }: Request, matched: string): boolean {
  if (!app) return false;
  const layers = knownLayers.get(app) ?? findLayers((app._router ?? app.router)?.stack);
  knownLayers.set(app, layers);
  const candidates = [...layers].filter(([{ path }]) => path === matched || path === `${matched}/`);
  return candidates.length > 0 && candidates.every(([, isTemplate]) => isTemplate);
}

/** The template of the mount path that has just matched the text `matched`. */
export function mountTemplate(request: Request, matched: string, inherited: Request['params']): string {
  if (!matchedByTemplate(request, matched)) return ANY;
  let rest = percentDecode(matched);
  let template = '';
  // From the right, so that in /users/users it is the second that is the parameter.
  for (const [name, given] of Object.entries(request.params ?? {}).reverse()) {
    const value = [given].flat().join('/');
    const segment = `${rest}/`.lastIndexOf(`/${value}/`);
    const at = segment >= 0 ? segment + 1 : rest.lastIndexOf(value);
    if (value === '' || (at < 0 && inherited?.[name] === given)) continue;
    if (at < 0) return ANY;
    template = `${Array.isArray(given) ? '*' : ':'}${name}${rest.slice(at + value.length).toLowerCase()}${template}`;
    rest = rest.slice(0, at);
  }
  // Routing ignores letter case, so each spelling would otherwise be a series of its own.
  return rest.toLowerCase() + template;
}

/** The template of a mount path, as it was given to Express. */
export function patternTemplate(pattern: unknown): string {
  return typeof pattern === 'string' ? pattern.replace(/\/+$/, '') : ANY;
}

/** The template of a route, under that of the router that it is in. */
export function joinRoute(base: string, path: unknown): string {
  return base && path === '/' ? base : `${base}${path}`;
}
