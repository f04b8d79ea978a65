// The template of a layer's path. From router 2.3 on, which came with Express 5.3, a layer keeps its pattern. Before
// that, the pattern is noted as the layer is made, or else rebuilt from the text that it has matched.

export interface Layer {
  readonly handle: { readonly stack?: readonly Layer[] };
  readonly route?: { readonly path: unknown; readonly methods: Readonly<Record<string, boolean>> };
  /** Before 5.3, it keeps what it has matched in `path` and `params`. */
  match(path: string): { readonly path: string; readonly pattern: unknown } | boolean;
  readonly path?: string;
  readonly params?: Readonly<Record<string, string | string[] | undefined>>;
  /** Express 5. */
  readonly slash?: boolean;
  readonly matchers?: readonly { readonly name: string }[];
  /** Express 4. */
  readonly regexp?: RegExp & { readonly fast_slash?: boolean };
}

export interface Match {
  /** Without a slash at its end. */
  readonly text: string;
  readonly pattern: unknown;
}

/** Stands for a mount path that is a regular expression, or that cannot be told from the text it matched. */
export const ANY = '/*';

export const notedPatterns = new WeakMap<object, string>();

/** Whether an Express 4 layer matches more than fixed text outside its parameters. */
function varies({ source }: RegExp): boolean {
  const innermost = /\((\?:)?([^()]*)\)/;
  let rest = source.replace(/\\\W/g, '');
  while (innermost.test(rest))
    rest = rest.replace(innermost, (_group, plain, inside) => (plain ? inside : ''));
  return /[\\[.*+{|]/.test(rest);
}

const templated = new WeakMap<Layer, boolean>();

function hasTemplate(layer: Layer): boolean {
  const { regexp, matchers } = layer;
  const known =
    templated.get(layer) ??
    (regexp ? !varies(regexp) : !matchers?.some(({ name }) => name === 'regexpMatcher'));
  templated.set(layer, known);
  return known;
}

function rebuild(layer: Layer): string {
  if (!hasTemplate(layer)) return ANY;
  let rest = decodeURIComponent(layer.path ?? '');
  let template = '';
  // From the right, so that in /users/users it is the second that is the parameter.
  for (const [name, given] of Object.entries(layer.params ?? {}).reverse()) {
    const value = [given].flat().join('/');
    if (value === '') continue;
    const segment = `${rest}/`.lastIndexOf(`/${value}/`);
    const at = segment >= 0 ? segment + 1 : rest.lastIndexOf(value);
    if (at < 0) return ANY;
    template = `${Array.isArray(given) ? '*' : ':'}${name}${rest.slice(at + value.length).toLowerCase()}${template}`;
    rest = rest.slice(0, at);
  }
  // Routing ignores letter case, so each spelling would otherwise be a series of its own.
  return rest.toLowerCase() + template;
}

/** A path with a bad percent escape makes a layer throw, and matches nothing. */
export function match(layer: Layer, path: string): Match | undefined {
  try {
    const found = layer.match(path || '/');
    if (!found) return undefined;
    const text = ((found === true ? layer.path : found.path) ?? '').replace(/\/$/, '');
    return {
      text,
      pattern:
        found === true ? (layer.route?.path ?? notedPatterns.get(layer) ?? rebuild(layer)) : found.pattern,
    };
  } catch {
    return undefined;
  }
}

/** Whether the layer is for every path, as that of `app.use(handler)` is. */
export function isEverywhere({ slash, regexp }: Layer): boolean {
  return slash ?? regexp?.fast_slash ?? false;
}

/** The template of a mount path, as it was given to Express. */
export function mountTemplate(pattern: unknown): string {
  return typeof pattern === 'string' ? pattern.replace(/\/+$/, '') : ANY;
}

/** The template of a route, under that of the router that it is in. */
export function joinRoute(base: string, path: unknown): string {
  return base && path === '/' ? base : `${base}${path}`;
}
