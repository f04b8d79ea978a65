// Before 5.3, Express keeps nothing of a mount path but the text that it matched. That text is turned back into
// a template at the moment it is matched, while its parameters are at hand.
import type { IncomingMessage } from 'node:http';
import { percentDecode } from '../core/text.js';

interface Layer {
  /** What it matched last. */
  readonly path?: string;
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

const patternLayers = new WeakMap<object, readonly Layer[]>();

function findPatternLayers(stack: readonly Layer[] | undefined, visited = new Set<unknown>()): Layer[] {
  if (!Array.isArray(stack) || visited.has(stack)) return [];
  visited.add(stack);
  return stack.flatMap((layer: Layer) => {
    const isPattern = layer.regexp
      ? varies(layer.regexp)
      : layer.matchers?.some(({ name }) => name === 'regexpMatcher');
    return [...(isPattern ? [layer] : []), ...findPatternLayers(layer.handle?.stack, visited)];
  });
}

function matchedByRegExp({ app }: Request, matched: string): boolean {
  if (!app) return true;
  const layers = patternLayers.get(app) ?? findPatternLayers((app._router ?? app.router)?.stack);
  patternLayers.set(app, layers);
  return layers.some(({ path }) => path === matched || path === `${matched}/`);
}

function reconstruct(request: Request, matched: string, inherited: Request['params']): string {
  if (matchedByRegExp(request, matched)) return ANY;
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

/** The template of the mount path that has just matched the text `matched`. */
export function mountTemplate(request: Request, matched: string, inherited: Request['params']): string {
  const key = Object.getOwnPropertySymbols(request).find(({ description }) =>
    description?.endsWith('matchedRoute'),
  );
  if (!key) return reconstruct(request, matched, inherited);
  const pattern: unknown = Reflect.get(request, key);
  return typeof pattern === 'string' ? pattern.replace(/\/+$/, '') : ANY;
}
