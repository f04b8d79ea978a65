import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import { type Context, ROOT_CONTEXT, type Span, SpanKind, type TextMapGetter } from '@opentelemetry/api';
import type { ServedRequest } from '../core/context/identity.js';
import { boundContext } from '../core/context/manager.js';
import { contextWith, RPC_METADATA_KEY, storage } from '../core/context/storage.js';
import { attempt, callHook } from '../core/diagnostics.js';
import { monotonic } from '../core/platform/clock.js';
import { copyAttributes } from '../core/records/attributes.js';
import type { Scope } from '../core/records/records.js';
import { maskParameters, maskUrl } from '../core/secrets/url.js';
import { endShared, isMeasuredElsewhere, sharersOf } from '../integrations/sharing.js';
import type { Bound } from '../metrics/meter/recorder.js';
import { propagator } from '../propagation/propagators.js';
import { Span as OwnSpan } from '../trace/span.js';
import { openSpan } from '../trace/tracer.js';
import {
  captureHeaders,
  HTTP_SCOPE,
  knownMethod,
  maskSharedAddress,
  OTHER_METHOD,
  schemeOf,
  setOutcome,
  spanName,
} from './conventions.js';
import { NOT_FORWARDED, readForwarded } from './forwarded.js';
import type { HttpSettings } from './options.js';
import { maskQuotedRequest } from './request-errors.js';
import { activeRequests, exchangeMetrics, SERVER_DURATION } from './server-metrics.js';
import { splitHost } from './target.js';
import { Transfer } from './transfer.js';
import { writtenValues } from './written-head.js';

const headerGetter: TextMapGetter<IncomingHttpHeaders> = {
  keys: Object.keys,
  get: (headers, key) => headers[key],
};

/** Exceptions remembered for one request, so that none is recorded twice. */
const MAX_ERRORS = 16;

/** One request to a server of this process, from its headers to the end of its response. */
export class Incoming implements ServedRequest {
  readonly type = 'http';
  readonly span: Span;
  readonly context: Context;
  /** Why the connection failed under this request, if it did. */
  failure: string | undefined = undefined;
  /** Whether the whole response was handed to the network. */
  finished = false;
  /** Asked at the end, if no route is known by then. */
  findRoute: (() => string | undefined) | undefined = undefined;
  private template: string | undefined = undefined;
  private pinned = false;
  private errors: unknown[] | undefined = undefined;
  /** The first error that a framework which shares our span has recorded on an inner span of its own. */
  private innerError: unknown = undefined;
  private readonly method: string;
  private readonly scheme: string;
  private readonly countActive: Bound;
  private readonly transfer: Transfer;
  private readonly startedAt = monotonic();
  private state: 'open' | 'ignored' | 'ended' = 'open';

  constructor(
    private readonly request: IncomingMessage,
    private readonly response: ServerResponse,
    path: string,
    query: string | undefined,
    private readonly settings: HttpSettings,
    stream?: object,
  ) {
    const { headers, socket, method = '' } = request;
    const forwarded = settings.trustProxy ? readForwarded(headers) : NOT_FORWARDED;
    const [host, port] = splitHost(
      forwarded.host ?? headers.host ?? (headers[':authority'] as string | undefined) ?? '',
    );
    const [client, clientPort] = forwarded.client ? splitHost(forwarded.client) : [socket.remoteAddress];
    this.method = knownMethod(method, settings);
    this.scheme = forwarded.scheme ?? schemeOf(socket);
    this.transfer = new Transfer(request, response, stream);
    const attributes = {
      'http.request.method': this.method,
      'http.request.method_original': this.method === OTHER_METHOD ? method : undefined,
      'url.path': path.includes(';') ? maskUrl(path, settings.isSecret) : path,
      'url.query': query && maskParameters(query, settings.isSecret),
      'url.scheme': this.scheme,
      'server.address': host,
      'server.port': port,
      'client.address': client,
      'client.port': clientPort,
      'network.peer.address': socket.remoteAddress,
      'network.peer.port': socket.remotePort,
      'network.protocol.version': request.httpVersion,
      'user_agent.original': headers['user-agent'],
    };
    // From the root, so that nothing carries over from the last request on this connection.
    const remote = propagator.extract(ROOT_CONTEXT, headers, headerGetter);
    this.span = openSpan(
      HTTP_SCOPE,
      spanName(this.method),
      { kind: SpanKind.SERVER, attributes },
      remote,
      true,
    );
    this.context = contextWith(remote, this.span);
    if (this.span instanceof OwnSpan) this.span.trace.request = this;
    captureHeaders(this.span, 'request', settings, (name) => headers[name]);
    [this.countActive] = activeRequests.labels(this.method, this.scheme);
    this.countActive(1, this.context);
    const { onRequest } = settings;
    if (onRequest) storage.run(this.context, callHook, 'http.onRequest', () => onRequest(this.span, request));
  }

  get route(): string | undefined {
    return this.template;
  }

  /** Names the span and the metrics by a route's template, unless the user has chosen one. */
  set route(route: string | undefined) {
    if (route && !this.pinned && route !== this.template) this.applyRoute(route);
  }

  pinRoute(route: string): void {
    this.pinned = true;
    this.applyRoute(route);
  }

  /** Records what a handler threw. The status decides whether the request has failed. */
  recordError(error: unknown): void {
    this.span.recordException(error as Error);
  }

  takesException(span: Span, { scope, kind }: { scope: Scope; kind: number }, error: unknown): boolean {
    maskQuotedRequest(error, this.request, this.settings);
    if (span === this.span) {
      this.errors ??= [];
      return (
        !this.errors.includes(error) && (this.errors.length >= MAX_ERRORS || this.errors.push(error) > 0)
      );
    }
    if (kind === SpanKind.INTERNAL && sharersOf(this.span).includes(scope)) this.innerError ??= error;
    return true;
  }

  /** Takes the request back: another instrumentation, which runs after us, has been told to ignore it. */
  ignore(): void {
    this.state = 'ignored';
    if (this.span instanceof OwnSpan) this.span.discard();
  }

  end(): void {
    const { state, request, response, span, transfer, settings } = this;
    if (state === 'ended') return;
    this.state = 'ended';
    this.countActive(-1, this.context);
    if (state === 'ignored') return;
    const seconds = (monotonic() - this.startedAt) / 1000;
    const { status } = transfer;
    let error = status !== undefined && status >= 500 ? String(status) : undefined;
    if (!this.finished) error = this.failure ?? 'aborted';
    if (this.template === undefined && this.findRoute)
      this.route = attempt('finding a route', this.findRoute);
    setOutcome(span, status, error);
    span.setAttribute('http.request.body.size', transfer.requestSize);
    span.setAttribute('http.response.body.size', transfer.responseSize);
    if (transfer.firstByteAt !== undefined)
      span.setAttribute('http.response.time_to_first_byte', (transfer.firstByteAt - this.startedAt) / 1000);
    captureHeaders(
      span,
      'response',
      settings,
      (name) => response.getHeader(name) ?? writtenValues(response, name),
    );
    const { onResponse } = settings;
    if (onResponse)
      storage.run(this.context, callHook, 'http.onResponse', () => onResponse(span, request, response));
    // A framework that shares the span may name the route only after the response has gone.
    endShared(span, () => this.measure(seconds, status, error));
  }

  private measure(seconds: number, status: number | undefined, error: string | undefined): void {
    const { request, response, span, context, transfer, settings, template } = this;
    if (template !== undefined && (this.pinned || sharersOf(span).length > 0)) this.applyRoute(template);
    if (error !== undefined && this.innerError !== undefined && !this.errors)
      this.recordError(this.innerError);
    maskSharedAddress(span, this.method, settings);
    if (span instanceof OwnSpan) span.trace.request = undefined;
    const added =
      settings.labels &&
      copyAttributes(
        storage.run(context, callHook, 'http.labels', () => settings.labels?.(request, response)),
      ).attributes;
    const [recordDuration, recordRequestSize, recordResponseSize] = exchangeMetrics(
      added,
      this.method,
      this.scheme,
      request.httpVersion,
      template,
      status,
      error,
    );
    if (!isMeasuredElsewhere(span, SERVER_DURATION)) recordDuration(seconds, context);
    recordRequestSize(transfer.requestSize, context);
    recordResponseSize(transfer.responseSize, context);
  }

  private applyRoute(route: string): void {
    const { span, method, template } = this;
    const name = (span as OwnSpan).recording?.data.name;
    this.template = route;
    span.setAttribute('http.route', route);
    // A name that the user has given stays.
    if (name === spanName(method) || name === spanName(method, template))
      span.updateName(spanName(method, route));
    // The official HTTP instrumentation labels its own metric from here.
    const theirs = boundContext(this.request)?.getValue(RPC_METADATA_KEY) as { route?: string } | undefined;
    if (theirs && theirs !== this) theirs.route = route;
  }
}

const INCOMING = Symbol('tercet.incoming');

export function attachIncoming(request: object, incoming: Incoming): void {
  (request as { [INCOMING]?: Incoming })[INCOMING] = incoming;
}

export function incomingOf(request: object | undefined): Incoming | undefined {
  type Served = { [INCOMING]?: Incoming; stream?: Served } | undefined;
  // A request of HTTP/2 stands for its stream.
  return (request as Served)?.[INCOMING] ?? (request as Served)?.stream?.[INCOMING];
}
