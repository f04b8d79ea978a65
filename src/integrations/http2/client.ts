// A header that is added on Node's channels is not sent, so `request` is wrapped, on the class of all client sessions.
import { errorMonitor } from 'node:events';
import type { ClientHttp2Session, ClientHttp2Stream, Http2Session } from 'node:http2';
import { Socket } from 'node:net';
import type { Context } from '@opentelemetry/api';
import { bindEmitter } from '../../core/context/manager.js';
import { activeContext, isSuppressed } from '../../core/context/storage.js';
import { attempt } from '../../core/diagnostics.js';
import { isBuiltinLoaded } from '../../core/platform/modules.js';
import { anyGetter, anySetter, removeHeader } from '../../propagation/carrier.js';
import { splitHost } from '../http/forwarded.js';
import { failureOf, Outgoing } from '../http/outgoing.js';
import { type RequestHeaders, writeTraceHeaders } from '../http/trace-headers.js';
import type { Stop } from '../library.js';
import { type Method, patch } from '../patch.js';
import { callerOfBundled, isChannelCall } from './grpc-js.js';
import type { Http2Settings } from './index.js';
import { CANCELLED, isGrpc, RpcCall, UNAVAILABLE, UNKNOWN } from './rpc.js';

type Headers = Record<string, unknown>;
/** What is done with the stream, once there is one, or with what was thrown in its place. */
interface Watcher {
  watch(stream: ClientHttp2Stream): void;
  failed(error: unknown): void;
}

function editing(headers: object): RequestHeaders {
  return {
    get: (name) => anyGetter.get(headers, name),
    remove: (name) => removeHeader(headers, name),
    set: (name, value) => anySetter.set(headers, name, value),
  };
}

/** A session keeps these under symbols of Node's own. */
function fieldOf(session: object, name: string): unknown {
  const key = Object.getOwnPropertySymbols(session).find(({ description }) => description === name);
  return key && Reflect.get(session, key);
}

/** Its requests are traced on undici's own channels. */
function isUndicis(session: object): boolean {
  return fieldOf(session, 'client') !== undefined;
}

function isUp(session: Http2Session | undefined): boolean {
  return (
    session?.destroyed === false &&
    !session.closed &&
    !(fieldOf(session, 'socket') as Socket | undefined)?.destroyed
  );
}

/** Tells whether the stream's own caller has closed it. Node calls the same methods, but only once the peer has gone. */
function noteClosing(stream: ClientHttp2Stream): () => boolean {
  let byCaller = false;
  const noting = (original: Method): Method =>
    function (...args) {
      byCaller ||= !stream.closed && !stream.destroyed && isUp(stream.session);
      return original.apply(this, args);
    };
  for (const name of ['close', 'destroy']) patch(stream, name, noting);
  return () => byCaller;
}

function watchRequest(outgoing: Outgoing, headers: RequestHeaders): Watcher {
  return {
    failed: (error) => outgoing.end(failureOf(error)),
    watch(stream) {
      const isCancelled = noteClosing(stream);
      let answered = false;
      stream.on('response', (received) => {
        answered = true;
        outgoing.sent(stream.session?.socket, headers.get);
        outgoing.answered(received[':status'], '2', (name) => received[name]);
      });
      stream.on(errorMonitor, (error) => outgoing.end(failureOf(error.cause ?? error, isCancelled())));
      const end = (): void =>
        outgoing.end(isCancelled() || (answered && !stream.rstCode) ? undefined : 'ECONNRESET');
      // At the end of the message, and not at 'end', which never comes for a body that nobody reads.
      patch<Method>(
        stream,
        'push',
        (push) =>
          function (...args) {
            if (args[0] === null && answered && !stream.destroyed) end();
            return push.apply(this, args);
          },
      );
      stream.on('close', end);
    },
  };
}

function watchCall(call: RpcCall): Watcher {
  return {
    failed: () => call.finish(UNKNOWN),
    watch(stream) {
      const isCancelled = noteClosing(stream);
      let status: unknown;
      for (const event of ['response', 'trailers'])
        stream.on(event, (received) => {
          status ??= received['grpc-status'];
        });
      stream.on('close', () => {
        const cancelled = status === undefined && isCancelled();
        call.finish(Number(status ?? (cancelled ? CANCELLED : UNAVAILABLE)), cancelled);
      });
    },
  };
}

/** Starts the span and adds the trace to `given`, which is our own copy of the caller's headers. */
function begin(
  session: ClientHttp2Session,
  given: object,
  caller: Context,
  { http, plain, grpc }: Http2Settings,
): Watcher | undefined {
  const headers = editing(given);
  const text = (name: string): string | undefined => headers.get(name) as string | undefined;
  const authority =
    text(':authority') ?? text('host') ?? String(fieldOf(session, 'authority') ?? 'localhost');
  const path = text(':path') ?? '/';
  if (!isGrpc({ 'content-type': text('content-type') })) {
    const origin = `${session.encrypted === false || fieldOf(session, 'protocol') === 'http:' ? 'http' : 'https'}://${authority}`;
    const method = text(':method') ?? 'GET';
    const outgoing =
      plain && method !== 'CONNECT' && URL.canParse(origin)
        ? Outgoing.begin(method, new URL(origin), path, http)
        : undefined;
    outgoing?.propagate(headers);
    return outgoing && watchRequest(outgoing, headers);
  }
  if (!grpc) return undefined;
  const call = isChannelCall(caller)
    ? undefined
    : new RpcCall('client', path, authority, callerOfBundled(session, caller));
  const [host = '', port = 443] = splitHost(authority);
  if (http.propagatesTo(host, port)) writeTraceHeaders(call?.context ?? caller, headers, path);
  return call && watchCall(call);
}

function traceRequest(
  request: Method<ClientHttp2Session>,
  settings: Http2Settings,
): Method<ClientHttp2Session> {
  return function (given = {}, ...rest) {
    const caller = activeContext();
    if (isSuppressed(caller) || typeof given !== 'object' || isUndicis(this))
      return request.call(this, given, ...rest);
    // Node's mark for sensitive headers is a symbol, on an array too.
    const headers = Object.assign(Array.isArray(given) ? [] : {}, given as Headers);
    const watcher = attempt('tracing an HTTP/2 request', () => begin(this, headers, caller, settings));
    try {
      const stream = request.call(this, headers, ...rest) as ClientHttp2Stream;
      bindEmitter(caller, stream);
      watcher?.watch(stream);
      return stream;
    } catch (error) {
      watcher?.failed(error);
      throw error;
    }
  };
}

/** The class is not exported. A session over a socket that never connects shows it, and opens nothing. */
function sessionPrototype(): object {
  const createConnection = (): Socket => Object.assign(new Socket(), { connecting: true });
  const session = process.getBuiltinModule('node:http2').connect('http://localhost', { createConnection });
  session.on('error', () => {}).destroy();
  return Object.getPrototypeOf(session);
}

/** A session needs a socket, so until `node:http2` has been loaded, each new connection is the time to look for it. */
export function traceSessions(settings: Http2Settings): Stop {
  let stop: Stop | undefined;
  const look = (): boolean => {
    if (!isBuiltinLoaded('http2')) return false;
    stop?.();
    stop = attempt('tracing HTTP/2', () =>
      patch<Method<ClientHttp2Session>>(sessionPrototype(), 'request', (request) =>
        traceRequest(request, settings),
      ),
    );
    return true;
  };
  if (!look())
    stop = patch<Method>(
      Socket.prototype,
      'connect',
      (connect) =>
        function (...args) {
          look();
          return connect.apply(this, args);
        },
    );
  return () => stop?.();
}
