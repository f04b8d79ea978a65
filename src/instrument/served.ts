import { activeContext, servedRequest as servedIn } from '../core/context/storage.js';

/** An HTTP request that a server of this process is answering. */
export interface ServedRequest {
  /** The route's template, such as `/users/:id`. It names the span and labels the metrics, unless `setRoute` was called. */
  route: string | undefined;
  /** Asked as the response ends, if no route is known by then. */
  findRoute: (() => string | undefined) | undefined;
  /** Records what a handler threw, once. The response's status decides whether the request has failed. */
  recordError(error: unknown): void;
}

const SERVED = Symbol('tercet.served');

type Marked = { [SERVED]?: ServedRequest; stream?: Marked } | undefined;

export function attachServed(request: object, served: ServedRequest): void {
  (request as NonNullable<Marked>)[SERVED] = served;
}

/** What is attached to Node's request. One of HTTP/2 stands for its stream. */
export function attachedTo(request: object | undefined): ServedRequest | undefined {
  return (request as Marked)?.[SERVED] ?? (request as Marked)?.stream?.[SERVED];
}

/** The traced request for Node's own `request`, or without one, the request whose handler is running. */
export function servedRequest(request?: object): ServedRequest | undefined {
  return request ? attachedTo(request) : (servedIn(activeContext()) as ServedRequest | undefined);
}
