// From version 2.3 of its router on, which came with Express 5.3, Express announces each handler as it runs.
import type { IncomingMessage } from 'node:http';
import { type Incoming, incomingOf } from '../../http/incoming.js';
import { splitTarget } from '../../http/target.js';
import { listenTo } from '../channels.js';
import { ANY, joinRoute, patternTemplate } from './express-mounts.js';
import { noticeNest } from './nest.js';

interface Layer {
  readonly handle: { readonly stack?: readonly Layer[] };
  readonly route?: { readonly methods: Readonly<Record<string, boolean>> };
  /** Keeps no state. */
  match(path: string): { readonly path: string; readonly pattern: unknown } | false;
}

interface App {
  readonly router: { readonly stack: readonly Layer[] };
}

interface Request extends IncomingMessage {
  readonly app?: App;
  readonly baseUrl: string;
  readonly originalUrl: string;
  readonly route?: { readonly stack: readonly Layer[] };
}

interface Message {
  readonly req: Request;
  readonly layer: Layer;
  /** The pattern that has matched last. */
  readonly route: unknown;
  /** Present for a callback of `app.param()`, which runs before its layer does. */
  readonly param?: unknown;
  readonly error?: unknown;
}

interface Mount {
  /** The part of the path that leads here. */
  readonly base: string;
  readonly template: string;
}

const ROOT: Mount = { base: '', template: '' };
/** Routers within routers. One may even be mounted within itself. */
const MAX_DEPTH = 16;

const knownApps = new WeakSet<App>();
const routings = new WeakMap<IncomingMessage, Routing>();

/** The applications and mount paths that one request has entered so far. */
class Routing {
  /** Latest first, as are the applications. */
  private readonly mounts: Mount[] = [ROOT];
  private readonly apps: { app: App; mount: Mount }[] = [];

  constructor(
    private readonly request: Request,
    private readonly incoming: Incoming,
  ) {
    incoming.findRoute = () => this.lookAhead();
  }

  enter({ layer, route: pattern, param }: Message): void {
    const { app, baseUrl, route } = this.request;
    if (app && !this.apps.some((entered) => entered.app === app)) this.enterApp(app);
    if (route?.stack.includes(layer)) {
      this.incoming.route = joinRoute(
        this.mounts.find(({ base }) => base === baseUrl)?.template ?? ANY,
        pattern,
      );
    } else if (pattern !== '/' && param === undefined && !layer.route) {
      const parent = this.mounts.find(({ base }) => leadsTo(base, layer, baseUrl));
      this.mounts.unshift({
        base: baseUrl,
        template: parent ? parent.template + patternTemplate(pattern) : ANY,
      });
    }
  }

  private enterApp(app: App): void {
    const { baseUrl } = this.request;
    this.apps.unshift({ app, mount: this.mounts.find(({ base }) => baseUrl.startsWith(base)) ?? ROOT });
    if (knownApps.has(app)) return;
    knownApps.add(app);
    for (const { handle } of app.router.stack) noticeNest(handle);
  }

  /** The route that the request would have taken, had no middleware answered first. */
  private lookAhead(): string | undefined {
    const [path] = splitTarget(this.request.originalUrl);
    const method = this.request.method?.toLowerCase() ?? '';
    const routes = this.apps.map(({ app, mount }) =>
      search(app.router.stack, method, path.slice(mount.base.length), mount.template, MAX_DEPTH),
    );
    return routes.find((route) => route !== undefined);
  }
}

/** A path with a bad percent escape makes a layer throw, and matches nothing. */
function match(layer: Layer, path: string): ReturnType<Layer['match']> {
  try {
    return layer.match(path || '/');
  } catch {
    return false;
  }
}

/** Whether `layer`, in a router at `base`, is what has matched the rest of `baseUrl`. */
function leadsTo(base: string, layer: Layer, baseUrl: string): boolean {
  const rest = baseUrl.slice(base.length);
  const matched = baseUrl.startsWith(base) && match(layer, rest);
  return matched && matched.path.replace(/\/$/, '') === rest;
}

function search(
  stack: readonly Layer[],
  method: string,
  path: string,
  template: string,
  depth: number,
): string | undefined {
  for (const layer of depth > 0 ? stack : []) {
    const { route, handle } = layer;
    const matched = (route ?? handle.stack) && match(layer, path);
    if (!matched) continue;
    if (route) {
      const { _all, get, [method]: own } = route.methods;
      if (_all || own || (method === 'head' && get)) return joinRoute(template, matched.pattern);
      continue;
    }
    const rest = path.slice(matched.path.replace(/\/$/, '').length);
    const inner = search(
      handle.stack ?? [],
      method,
      rest,
      template + patternTemplate(matched.pattern),
      depth - 1,
    );
    if (inner !== undefined) return inner;
  }
  return undefined;
}

/** Whether Express has announced this request, so that it needs no other watching. */
export function isAnnounced(request: IncomingMessage): boolean {
  return routings.has(request);
}

export function traceExpress(): (() => void)[] {
  return [
    listenTo<Message>('tracing:express.router.request:start', (message) => {
      const { req: request } = message;
      const incoming = incomingOf(request);
      if (!incoming) return;
      const routing = routings.get(request) ?? new Routing(request, incoming);
      routings.set(request, routing);
      routing.enter(message);
    }),
    listenTo<Message>('tracing:express.router.request:error', ({ req, error }) =>
      incomingOf(req)?.recordError(error),
    ),
  ];
}
