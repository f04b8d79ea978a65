import type { Socket } from 'node:net';
import { activeContext, servedRequest } from '../core/context/storage.js';
import { errorType, typeOf } from '../core/input/error-type.js';
import { bareHost } from '../core/input/text.js';
import { monotonic } from '../core/platform/clock.js';
import { TracedCall } from '../instrument/call.js';
import { judge } from '../trace/state.js';
import { Answer, HTTP_CLIENT, portOf, type RequestFacts, urlOf } from './client-convention.js';
import { capturedHeaders } from './conventions.js';
import { Incoming } from './incoming.js';
import type { HttpSettings } from './options.js';
import { expectResend, resendCount } from './resends.js';
import { type RequestHeaders, removeTraceHeaders, writeTraceHeaders } from './trace-headers.js';

const TIMEOUT_CODES = new Set(['ETIMEDOUT', 'ECONNABORTED']);

/** The `error.type` of a request that ended with `error`. One that its caller has `cancelled` has none, unless it timed out. */
export function failureOf(error: unknown, cancelled = false): string | undefined {
  if (error !== undefined && judge(error, undefined) === 'expected') return undefined;
  const reasons = [error, (error as Error | undefined)?.cause];
  if (reasons.some((reason) => typeOf(reason) === 'TimeoutError')) return 'timeout';
  if (cancelled) return TIMEOUT_CODES.has(errorType(error)) ? 'timeout' : undefined;
  return typeOf(error) === 'AbortError' ? undefined : errorType(error);
}

/** One request that this process makes, by `node:http` or by `fetch`. */
export class Outgoing {
  private readonly answer = new Answer();

  private constructor(private readonly call: TracedCall<RequestFacts, Answer>) {}

  /** Adds the trace headers, if this host is to get them. `undefined` for a request that the user has chosen to ignore. */
  static begin(
    method: string,
    origin: URL,
    path: string,
    headers: RequestHeaders,
    settings: HttpSettings,
  ): Outgoing | undefined {
    const propagates = Outgoing.guard(origin, path, headers, settings);
    if (settings.ignoresUrl(origin.origin, path)) return undefined;
    const caller = activeContext();
    const resends = resendCount(caller, urlOf(origin, path), monotonic());
    const call = new TracedCall(HTTP_CLIENT, { method, origin, path, resends, settings }, caller);
    if (propagates) writeTraceHeaders(call.context, headers, path);
    return new Outgoing(call);
  }

  /** Says whether the host is to get trace headers, and takes out those that it is not. */
  static guard(origin: URL, path: string, headers: RequestHeaders, settings: HttpSettings): boolean {
    const propagates = settings.propagatesTo(bareHost(origin.hostname), portOf(origin));
    if (!propagates) removeTraceHeaders(headers, path);
    return propagates;
  }

  /** For a request whose port was not known until it had a connection. */
  correctPort(port: number | undefined): void {
    const { origin } = this.call.facts;
    if (port === undefined || port === portOf(origin)) return;
    origin.port = String(port);
    this.call.update({ origin });
  }

  sent(socket: Socket | null | undefined, header: (name: string) => unknown): void {
    const { answer, call } = this;
    answer.peerAddress = socket?.remoteAddress;
    answer.peerPort = socket?.remotePort;
    answer.headers = capturedHeaders('request', call.facts.settings, header);
  }

  answered(status: number | undefined, version: string | undefined, header: (name: string) => unknown): void {
    const { answer, call } = this;
    const { origin, path, resends = 0, settings } = call.facts;
    answer.status = status;
    answer.version = version;
    const headers = capturedHeaders('response', settings, header);
    if (headers) answer.headers = { ...answer.headers, ...headers };
    if (status === undefined || status < 300) return;
    expectResend(call.caller, urlOf(origin, path), resends, monotonic(), status, header('location'));
    const served = servedRequest(call.caller);
    if (served instanceof Incoming && settings.isError(status, 'client')) served.heard(status);
  }

  end(failure?: string): void {
    this.answer.failure = failure;
    this.call.end(this.answer);
  }
}
