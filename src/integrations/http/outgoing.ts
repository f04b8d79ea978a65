import type { Socket } from 'node:net';
import { type Context, type Span, SpanKind } from '@opentelemetry/api';
import { maskUrl } from '../../client/url.js';
import { activeContext, contextWith } from '../../core/context/storage.js';
import { monotonic } from '../../core/platform/clock.js';
import { errorType, typeOf } from '../../core/records/exception.js';
import { propagator } from '../../propagation/propagators.js';
import { openSpan } from '../../trace/tracer.js';
import { isMeasuredElsewhere } from '../sharing.js';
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

const DURATION = 'http.client.request.duration';
const duration = durationHistogram(DURATION, 'client');

/** The `error.type` of a request that ended with `error`; `undefined` if its own caller cancelled it. */
export function failureOf(error: unknown): string | undefined {
  const timedOut = [error, (error as Error | undefined)?.cause].some(
    (reason) => typeOf(reason) === 'TimeoutError',
  );
  if (timedOut) return 'timeout';
  return typeOf(error) === 'AbortError' ? undefined : errorType(error);
}

interface RequestHeaders {
  get(name: string): unknown;
  remove(name: string): void;
  set(name: string, value: string): void;
}

/** The members that the caller set itself stay, and win. */
function mergeBaggage(theirs: string, ours: string): string {
  const keyOf = (member: string): string => member.split('=', 1).join().trim();
  const taken = new Set(theirs.split(',').map(keyOf));
  return [theirs, ...ours.split(',').filter((member) => !taken.has(keyOf(member)))].filter(Boolean).join();
}

/** One request that this process makes, by `node:http` or by `fetch`. */
export class Outgoing {
  private readonly span: Span;
  private readonly context: Context;
  private readonly method: string;
  private readonly host: string;
  private port: number;
  private readonly startedAt = monotonic();
  private status: number | undefined = undefined;
  private version: string | undefined = undefined;
  private ended = false;

  /** `undefined` for a request that the user has chosen to ignore. */
  static begin(method: string, origin: URL, path: string, settings: HttpSettings): Outgoing | undefined {
    return settings.ignoresUrl(origin.origin, path)
      ? undefined
      : new Outgoing(method, origin, path, settings);
  }

  private constructor(
    method: string,
    private readonly origin: URL,
    private readonly path: string,
    private readonly settings: HttpSettings,
  ) {
    this.method = knownMethod(method, settings);
    this.host = origin.hostname.replace(/^\[|\]$/g, '');
    this.port = Number(origin.port) || (origin.protocol === 'https:' ? 443 : 80);
    const attributes = {
      'http.request.method': this.method,
      'http.request.method_original': this.method === OTHER_METHOD ? method : undefined,
      'url.full': this.address(),
      'server.address': this.host,
      'server.port': this.port,
    };
    const parent = activeContext();
    this.span = openSpan(
      HTTP_SCOPE,
      spanName(this.method),
      { kind: SpanKind.CLIENT, attributes },
      parent,
      true,
    );
    this.context = contextWith(parent, this.span);
  }

  /** Adds the trace headers, if this host is to get them. Those copied from another request give way. */
  propagate(headers: RequestHeaders): void {
    if (!this.settings.propagatesTo(this.host, this.port)) return;
    propagator.inject(this.context, undefined, {
      set(_carrier, name, value) {
        const merged =
          name === 'baggage' ? mergeBaggage([headers.get(name) ?? []].flat().join(), value) : value;
        if (name === 'traceparent') headers.remove('tracestate');
        headers.remove(name);
        headers.set(name, merged);
      },
    });
  }

  /** For a request whose port was not known until it had a connection. */
  correctPort(port: number | undefined): void {
    if (port === undefined || port === this.port) return;
    this.port = port;
    this.origin.port = String(port);
    this.span.setAttribute('server.port', port).setAttribute('url.full', this.address());
  }

  private address(): string {
    const { origin, path } = this;
    // A request to a proxy has the whole address as its path.
    return maskUrl(path.startsWith('/') ? origin.origin + path : path, this.settings.isSecret);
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
