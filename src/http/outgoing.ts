import type { Socket } from 'node:net';
import { type Context, type Span, SpanKind } from '@opentelemetry/api';
import { activeContext, contextWith } from '../core/context/storage.js';
import { bareHost } from '../core/input/text.js';
import { monotonic } from '../core/platform/clock.js';
import { errorType, typeOf } from '../core/records/exception.js';
import { maskUrl } from '../core/secrets/url.js';
import { isMeasuredElsewhere } from '../integrations/sharing.js';
import { openSpan } from '../trace/tracer.js';
import {
  captureHeaders,
  durationHistogram,
  HTTP_SCOPE,
  knownMethod,
  maskSharedAddress,
  OTHER_METHOD,
  setOutcome,
  spanName,
} from './conventions.js';
import type { HttpSettings } from './options.js';
import { expectResend, resendCount } from './resends.js';
import { type RequestHeaders, writeTraceHeaders } from './trace-headers.js';

const DURATION = 'http.client.request.duration';
const duration = durationHistogram(DURATION, 'client');

const TIMEOUT_CODES = new Set(['ETIMEDOUT', 'ECONNABORTED']);

/** The `error.type` of a request that ended with `error`. One that its caller has `cancelled` has none, unless it timed out. */
export function failureOf(error: unknown, cancelled = false): string | undefined {
  const reasons = [error, (error as Error | undefined)?.cause];
  if (reasons.some((reason) => typeOf(reason) === 'TimeoutError')) return 'timeout';
  if (cancelled) return TIMEOUT_CODES.has(errorType(error)) ? 'timeout' : undefined;
  return typeOf(error) === 'AbortError' ? undefined : errorType(error);
}

/** One request that this process makes, by `node:http` or by `fetch`. */
export class Outgoing {
  private readonly span: Span;
  private readonly context: Context;
  private readonly resends: number | undefined;
  private readonly method: string;
  private readonly host: string;
  private port: number;
  private readonly startedAt = monotonic();
  private status: number | undefined = undefined;
  private version: string | undefined = undefined;
  private ended = false;

  /** `undefined` for a request that the user has chosen to ignore. */
  static begin(
    method: string,
    origin: URL,
    path: string,
    settings: HttpSettings,
    caller = activeContext(),
  ): Outgoing | undefined {
    return settings.ignoresUrl(origin.origin, path)
      ? undefined
      : new Outgoing(method, origin, path, settings, caller);
  }

  private constructor(
    method: string,
    private readonly origin: URL,
    private readonly path: string,
    private readonly settings: HttpSettings,
    private readonly caller: Context,
  ) {
    this.method = knownMethod(method, settings);
    this.host = bareHost(origin.hostname);
    this.port = Number(origin.port) || (origin.protocol === 'https:' ? 443 : 80);
    this.resends = resendCount(caller, this.url(), this.startedAt);
    const attributes = {
      'http.request.method': this.method,
      'http.request.method_original': this.method === OTHER_METHOD ? method : undefined,
      'url.full': this.maskedUrl(),
      'server.address': this.host,
      'server.port': this.port,
      'http.request.resend_count': this.resends,
    };
    this.span = openSpan(
      HTTP_SCOPE,
      spanName(this.method),
      { kind: SpanKind.CLIENT, attributes },
      caller,
      true,
    );
    this.context = contextWith(caller, this.span);
  }

  /** Adds the trace headers, if this host is to get them. */
  propagate(headers: RequestHeaders): void {
    if (!this.settings.propagatesTo(this.host, this.port)) return;
    writeTraceHeaders(this.context, headers, this.path);
  }

  /** For a request whose port was not known until it had a connection. */
  correctPort(port: number | undefined): void {
    if (port === undefined || port === this.port) return;
    this.port = port;
    this.origin.port = String(port);
    this.span.setAttribute('server.port', port).setAttribute('url.full', this.maskedUrl());
  }

  /** A request to a proxy has the whole address as its path. That of `OPTIONS *` is no URL. */
  private url(): string {
    return this.path.startsWith('/') ? this.origin.origin + this.path : this.path;
  }

  private maskedUrl(): string {
    return maskUrl(this.url(), this.settings.isSecret);
  }

  sent(socket: Socket | null | undefined, header: (name: string) => unknown): void {
    this.span
      .setAttribute('network.peer.address', socket?.remoteAddress)
      .setAttribute('network.peer.port', socket?.remotePort);
    captureHeaders(this.span, 'request', this.settings, header);
  }

  answered(status: number | undefined, version: string | undefined, header: (name: string) => unknown): void {
    this.status = status;
    this.version = version;
    this.span.setAttribute('network.protocol.version', version);
    captureHeaders(this.span, 'response', this.settings, header);
    if (status !== undefined && status >= 300)
      expectResend(this.caller, this.url(), this.resends ?? 0, monotonic(), status, header('location'));
  }

  /** Only the type of a failure is recorded: its message may hold the address, credentials and all. */
  end(failure?: string): void {
    if (this.ended) return;
    this.ended = true;
    const { status } = this;
    const error = failure ?? (status !== undefined && status >= 400 ? String(status) : undefined);
    setOutcome(this.span, status, error);
    const attributes = {
      'http.request.method': this.method,
      'server.address': this.host,
      'server.port': this.port,
      'network.protocol.version': this.version,
      'http.response.status_code': status,
      'error.type': error,
    };
    if (!isMeasuredElsewhere(this.span, DURATION))
      duration.record((monotonic() - this.startedAt) / 1000, attributes, this.context);
    maskSharedAddress(this.span, this.method, this.settings);
    this.span.end();
  }
}
