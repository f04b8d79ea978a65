import type { IncomingMessage, ServerResponse } from 'node:http';
import { type ServedRequest, servedRequest } from 'tercet/instrument';
import { ANY, isEverywhere, joinRoute, type Layer, match, mountTemplate } from './templates.js';

export interface App {
  /** Express 4 has this member, and throws at `router`. */
  readonly lazyrouter?: () => void;
  readonly _router?: Layer['handle'];
  readonly router?: Layer['handle'];
}

export interface Request extends IncomingMessage {
  readonly app?: App;
  readonly res?: ServerResponse;
  readonly baseUrl?: string;
  readonly originalUrl: string;
  readonly route?: { readonly path: unknown; readonly stack: readonly Layer[] };
  [ROUTING]?: Routing;
}

interface Mount {
  /** The part of the path that leads here. */
  readonly base: string;
  readonly template: string;
}

const ROUTING = Symbol('tercet.routing');
const ROOT: Mount = { base: '', template: '' };
/** Routers within routers. One may even be mounted within itself. */
const MAX_DEPTH = 16;

/** Under a test runner, an error may be of another realm. */
const isError = (value: unknown): boolean =>
  value instanceof Error || typeof Object(value).stack === 'string';

export function stackOf(app: App): readonly Layer[] {
  return (app.lazyrouter ? app._router : app.router)?.stack ?? [];
}

/** The applications and mount paths that one request has entered so far. */
export class Routing {
  /** Latest first, as are the applications. */
  private readonly mounts: Mount[] = [ROOT];
  private readonly apps: { app: App; mount: Mount }[] = [];
  /** The base of the handler that ran last, and of the first that failed. */
  private lastBase = '';
  private failedBase: string | undefined = undefined;

  private constructor(
    private readonly request: Request,
    private readonly served: ServedRequest,
  ) {
    served.findRoute = () => this.findRoute();
  }

  static of(request: Request): Routing | undefined {
    const served = request[ROUTING] ? undefined : servedRequest(request);
    if (served) request[ROUTING] = new Routing(request, served);
    return request[ROUTING];
  }

  /** `pattern` is the one of a route's patterns that has matched, where Express tells it. */
  enter(layer: Layer, pattern?: unknown): void {
    const { baseUrl = '', route } = this.request;
    this.lastBase = baseUrl;
    this.enterApp();
    if (route?.stack.includes(layer))
      this.served.route = joinRoute(this.templateAt(baseUrl), pattern ?? route.path);
    else if (!layer.route && !isEverywhere(layer))
      this.mounts.unshift({ base: baseUrl, template: this.mountAt(baseUrl, layer) });
  }

  fail(error: unknown): void {
    if (!error || error === 'route' || error === 'router') return;
    const { res: response } = this.request;
    this.enterApp();
    if (isError(error)) this.failedBase ??= this.lastBase;
    // Some applications pass their answer to `next`, for an error handler to send.
    if (isError(error) || !response) this.served.recordError(error);
    else response.once('finish', () => response.statusCode >= 500 && this.served.recordError(error));
  }

  private enterApp(): void {
    const { app, baseUrl = '' } = this.request;
    if (app && !this.apps.some((entered) => entered.app === app))
      this.apps.unshift({ app, mount: this.mounts.find(({ base }) => baseUrl.startsWith(base)) ?? ROOT });
  }

  private templateAt(baseUrl: string): string {
    return this.mounts.find(({ base }) => base === baseUrl)?.template ?? ANY;
  }

  /** The parent is the mount under which `layer` matches the rest of `baseUrl`. */
  private mountAt(baseUrl: string, layer: Layer): string {
    for (const { base, template } of this.mounts) {
      const rest = baseUrl.slice(base.length);
      const matched = baseUrl.startsWith(base) ? match(layer, rest) : undefined;
      if (matched?.text === rest) return template + mountTemplate(matched.pattern);
    }
    return ANY;
  }

  /**
   * For a request that reached no route. A mounted handler that answers has not given `baseUrl` back. Its mount path is
   * the route, unless the request was on its way to a route below that, as one that is refused by a middleware is.
   */
  private findRoute(): string | undefined {
    const { originalUrl, method = '', baseUrl } = this.request;
    const base = this.failedBase || baseUrl;
    const answeredAt = base ? this.templateAt(base) : '';
    const [path = ''] = originalUrl.replace(/^[a-z]+:\/\/[^/?]*/i, '').split('?', 1);
    for (const { app, mount } of this.apps) {
      const ahead = search(
        stackOf(app),
        method.toLowerCase(),
        path.slice(mount.base.length),
        mount.template,
        MAX_DEPTH,
      );
      if (ahead?.startsWith(answeredAt)) return ahead;
    }
    return answeredAt || undefined;
  }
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
    const rest = path.slice(matched.text.length);
    const inner = search(
      handle.stack ?? [],
      method,
      rest,
      template + mountTemplate(matched.pattern),
      depth - 1,
    );
    if (inner !== undefined) return inner;
  }
  return undefined;
}
