import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import { ROOT_CONTEXT, type Span, SpanKind, type TextMapGetter } from '@opentelemetry/api';
import type { TraceRequest } from '../core/context/identity.js';
import { boundContext } from '../core/context/manager.js';
import { RPC_METADATA_KEY, storage } from '../core/context/storage.js';
import { attempt, callHook } from '../core/diagnostics.js';
import { copyAttributes } from '../core/records/attributes.js';
import type { Attributes, Scope } from '../core/records/records.js';
import { TracedCall } from '../instrument/call.js';
import { attachedTo, type ServedRequest } from '../instrument/served.js';
import { isMeasuredElsewhere, sharersOf } from '../instrument/sharing.js';
import type { Bound } from '../metrics/meter/recorder.js';
import { maskQuotedRequest } from '../privacy/errors/request.js';
import { propagator } from '../propagation/propagators.js';
import { Span as OwnSpan } from '../trace/span.js';
import { judge } from '../trace/state.js';
import { capturedHeaders, spanName } from './conventions.js';
import type { HttpSettings } from './options.js';
import { HTTP_SERVER, type Reply, type ServedFacts } from './server-convention.js';
import { activeRequests, exchangeMetrics, SERVER_DURATION } from './server-metrics.js';
import { statusOf } from './thrown.js';
import { Transfer } from './transfer.js';
import { writtenValues } from './written-head.js';

const headerGetter: TextMapGetter<IncomingHttpHeaders> = {
  keys: Object.keys,
  get: (headers, key) => headers[key],
};

/** Exceptions remembered for one request, so that none is recorded twice. */
const MAX_ERRORS = 16;

/** One request to a server of this process, from its headers to the end of its response. */
export class Incoming extends TracedCall<ServedFacts, Reply> implements ServedRequest, TraceRequest {
  readonly type = 'http';
  /** Why the connection failed under this request, if it did. */
  failure: string | undefined = undefined;
  /** Whether the whole response was handed to the network. */
  finished = false;
  findRoute: (() => string | undefined) | undefined = undefined;
  onClosed: (() => void) | undefined = undefined;
  private template: string | undefined = undefined;
  private pinned = false;
  private errors: unknown[] | undefined = undefined;
  /** The first error that a framework which shares our span has recorded on an inner span of its own. */
  private innerError: unknown = undefined;
  private hasThrown = false;
  private othersStatuses: Set<number> | undefined = undefined;
  private readonly method: string;
  private readonly scheme: string;
  private readonly countActive: Bound;
  private readonly transfer: Transfer;
  private state: 'open' | 'ignored' | 'ended' = 'open';

  constructor(
    private readonly request: IncomingMessage,
    private readonly response: ServerResponse,
    path: string,
    query: string | undefined,
    private readonly settings: HttpSettings,
    stream?: object,
  ) {
    // From the root, so that nothing carries over from the last request on this connection.
    super(
      HTTP_SERVER,
      { request, path, query, settings },
      propagator.extract(ROOT_CONTEXT, request.headers, headerGetter),
    );
    const { attributes } = this.described;
    this.method = attributes['http.request.method'] as string;
    this.scheme = attributes['url.scheme'] as string;
    this.transfer = new Transfer(request, response, stream);
    if (this.span instanceof OwnSpan) this.span.trace.request = this;
    this.setAttributes(capturedHeaders('request', settings, (name) => request.headers[name]));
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

  private setAttributes(attributes: Attributes | undefined): void {
    if (attributes) this.span.setAttributes(attributes);
  }

  /** The framework has yet to make a reply of it, and that will tell whether the request has failed. */
  recordError(error: unknown): void {
    const { span } = this;
    if (!(span instanceof OwnSpan)) return;
    const verdict = judge(error, span.trace);
    this.hasThrown ||= verdict === 'failure';
    if (verdict !== 'flow') span.noteException(error);
  }

  /** Hears of a status that another service has answered with, for this request. */
  heard(status: number): void {
    this.othersStatuses ??= new Set();
    this.othersStatuses.add(status);
  }

  /** Whether `error` stands for a reply that is no failure, as a thrown 404 does. An HTTP client's has a status too. */
  isRoutineReply(error: unknown): boolean {
    const status = statusOf(error);
    return (
      status !== undefined && !this.othersStatuses?.has(status) && !this.settings.isError(status, 'server')
    );
  }

  takesException(span: Span, { scope, kind }: { scope: Scope; kind: number }, error: unknown): boolean {
    maskQuotedRequest(error, this.request, this.settings.isSecret);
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

  /** Its response has gone, or its connection. */
  close(): void {
    const { state, transfer } = this;
    if (state === 'ended') return;
    this.state = 'ended';
    this.countActive(-1, this.context);
    this.onClosed?.();
    if (state === 'ignored') return;
    if (this.template === undefined && this.findRoute)
      this.route = attempt('finding a route', this.findRoute);
    const { status, requestSize, responseSize, firstByteAt } = transfer;
    this.end({
      status,
      failure: this.finished ? undefined : (this.failure ?? 'aborted'),
      requestSize,
      responseSize,
      secondsToFirstByte: firstByteAt === undefined ? undefined : (firstByteAt - this.startedAt) / 1000,
    });
  }

  protected override concluded(): void {
    const { request, response, span, settings } = this;
    const header = (name: string): unknown => response.getHeader(name) ?? writtenValues(response, name);
    this.setAttributes(capturedHeaders('response', settings, header));
    const { onResponse } = settings;
    if (onResponse)
      storage.run(this.context, callHook, 'http.onResponse', () => onResponse(span, request, response));
  }

  /** A framework that shares the span may name the route only after the response has gone. */
  protected override closing(outcome: Attributes, seconds: number): void {
    const status = outcome['http.response.status_code'] as number | undefined;
    const error = outcome['error.type'] as string | undefined;
    const { request, response, span, context, transfer, settings, template } = this;
    if (template !== undefined && (this.pinned || sharersOf(span).length > 0)) this.applyRoute(template);
    if (error !== undefined && this.innerError !== undefined && !this.errors)
      this.recordError(this.innerError);
    if (span instanceof OwnSpan) {
      // A reply that says all is well, or had gone out already, does not account for what was thrown.
      if (this.hasThrown && (status ?? 0) < 300) span.trace.fail();
      span.trace.request = undefined;
    }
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

export function incomingOf(request: object | undefined): Incoming | undefined {
  return attachedTo(request) as Incoming | undefined;
}
