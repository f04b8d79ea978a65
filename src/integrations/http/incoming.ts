import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { type Context, ROOT_CONTEXT, type Span, SpanKind, type TextMapGetter } from '@opentelemetry/api';
import { maskParameters, maskUrl } from '../../client/url.js';
import { contextWith } from '../../core/context/storage.js';
import { monotonic } from '../../core/platform/clock.js';
import { propagator } from '../../propagation/propagators.js';
import { openSpan } from '../../trace/tracer.js';
import {
  captureHeaders,
  durationHistogram,
  HTTP_SCOPE,
  httpMeter,
  knownMethod,
  OTHER_METHOD,
  setOutcome,
  spanName,
} from './conventions.js';
import type { HttpSettings } from './options.js';

const duration = durationHistogram('server');
const active = httpMeter.createUpDownCounter('http.server.active_requests', {
  unit: '{request}',
  description: 'HTTP requests being served',
});

const headerGetter: TextMapGetter<IncomingHttpHeaders> = {
  keys: Object.keys,
  get: (headers, key) => headers[key],
};

function schemeOf(socket: Socket): string {
  return 'encrypted' in socket ? 'https' : 'http';
}

/** Splits a request's target. One sent to a proxy also has a scheme and a host, and perhaps credentials. */
export function splitTarget(target: string): [path: string, query: string | undefined] {
  const local = target.startsWith('/') ? target : target.replace(/^[a-z]+:\/\/[^/?]*/i, '');
  const mark = local.indexOf('?');
  return mark < 0 ? [local, undefined] : [local.slice(0, mark), local.slice(mark + 1)];
}

/** One request to a server of this process, from its headers to the end of its response. */
export class Incoming {
  readonly span: Span;
  readonly context: Context;
  /** Why the connection failed under this request, if it did. */
  failure: string | undefined = undefined;
  /** Whether the whole response was handed to the network. */
  finished = false;
  private route: string | undefined = undefined;
  private readonly method: string;
  private readonly scheme: string;
  private readonly startedAt = monotonic();
  private ended = false;

  constructor(
    private readonly request: IncomingMessage,
    private readonly response: ServerResponse,
    path: string,
    query: string | undefined,
    private readonly settings: HttpSettings,
  ) {
    const { headers, socket, method = '' } = request;
    const { host = '' } = headers;
    const colon = host.endsWith(']') ? -1 : host.lastIndexOf(':');
    this.method = knownMethod(method, settings);
    this.scheme = schemeOf(socket);
    const attributes = {
      'http.request.method': this.method,
      'http.request.method_original': this.method === OTHER_METHOD ? method : undefined,
      'url.path': path.includes(';') ? maskUrl(path, settings.isSecret) : path,
      'url.query': query && maskParameters(query, settings.isSecret),
      'url.scheme': this.scheme,
      'server.address': (colon < 0 ? host : host.slice(0, colon)) || undefined,
      'server.port': (colon >= 0 && Number(host.slice(colon + 1))) || undefined,
      'client.address': socket.remoteAddress,
      'network.peer.address': socket.remoteAddress,
      'network.peer.port': socket.remotePort,
      'network.protocol.version': request.httpVersion,
      'user_agent.original': headers['user-agent'],
    };
    // From the root, so that nothing carries over from the last request on this connection.
    const remote = propagator.extract(ROOT_CONTEXT, headers, headerGetter);
    this.span = openSpan(HTTP_SCOPE, spanName(this.method), { kind: SpanKind.SERVER, attributes }, remote);
    this.context = contextWith(remote, this.span);
    captureHeaders(this.span, 'request', settings, (name) => headers[name]);
    this.countActive(1);
  }

  /** Names the span and the metrics by a route's template. */
  setRoute(route: string): void {
    this.route = route;
    this.span.updateName(spanName(this.method, route)).setAttribute('http.route', route);
  }

  end(): void {
    if (this.ended) return;
    this.ended = true;
    const { request, response, span } = this;
    const status = response.headersSent ? response.statusCode : undefined;
    let error = status !== undefined && status >= 500 ? String(status) : undefined;
    if (!this.finished) error = this.failure ?? 'aborted';
    setOutcome(span, status, error);
    captureHeaders(
      span,
      'response',
      this.settings,
      (name) => response.getHeader(name) ?? sentHeader(response, name),
    );
    const attributes = {
      'http.request.method': this.method,
      'url.scheme': this.scheme,
      'network.protocol.version': request.httpVersion,
      'http.route': this.route,
      'http.response.status_code': status,
      'error.type': error,
    };
    duration.record((monotonic() - this.startedAt) / 1000, attributes, this.context);
    this.countActive(-1);
    span.end();
  }

  private countActive(change: number): void {
    active.add(change, { 'http.request.method': this.method, 'url.scheme': this.scheme }, this.context);
  }
}

/** Headers given to `writeHead` alone are kept nowhere but in the text that was sent. */
function sentHeader(response: ServerResponse, name: string): string[] {
  const lines = (response as { _header?: string | null })._header?.split('\r\n') ?? [];
  return lines
    .filter((line) => line.toLowerCase().startsWith(`${name}:`))
    .map((line) => line.slice(name.length + 1).trim());
}

/** Records a request that never became one: its head could not be parsed, or did not arrive in time. */
export function recordUnparsed(socket: Socket, error: string): void {
  const labels = { 'http.request.method': OTHER_METHOD, 'url.scheme': schemeOf(socket), 'error.type': error };
  const attributes = { ...labels, 'network.peer.address': socket.remoteAddress };
  const span = openSpan(
    HTTP_SCOPE,
    spanName(OTHER_METHOD),
    { kind: SpanKind.SERVER, attributes },
    ROOT_CONTEXT,
  );
  setOutcome(span, undefined, error);
  duration.record(0, labels, contextWith(ROOT_CONTEXT, span));
  span.end();
}

const INCOMING = Symbol('tercet.incoming');

export function attachIncoming(request: IncomingMessage, incoming: Incoming): void {
  (request as { [INCOMING]?: Incoming })[INCOMING] = incoming;
}

export function incomingOf(request: object | undefined): Incoming | undefined {
  return (request as { [INCOMING]?: Incoming } | undefined)?.[INCOMING];
}
