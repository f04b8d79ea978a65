import type { ClientHttp2Session, ClientHttp2Stream } from 'node:http2';
import { Socket } from 'node:net';
import { type Context, ROOT_CONTEXT } from '@opentelemetry/api';
import { bindEmitter } from '../../core/context/manager.js';
import { activeContext, isSuppressed, spanIn } from '../../core/context/storage.js';
import { attempt } from '../../core/diagnostics.js';
import { fieldOf } from '../../core/input/inspect.js';
import { splitHost } from '../../core/input/text.js';
import { isBuiltinLoaded } from '../../core/platform/modules.js';
import { type Method, patch } from '../../core/platform/patch.js';
import { TracedCall } from '../../instrument/call.js';
import type { Stop } from '../../instrument/channels.js';
import { GRPC_CLIENT } from '../../instrument/conventions/rpc.js';
import { operationOf } from '../../instrument/sharing.js';
import { anyGetter, anySetter, removeHeader } from '../../propagation/carrier.js';
import { Outgoing } from '../outgoing.js';
import { type RequestHeaders, removeTraceHeaders, writeTraceHeaders } from '../trace-headers.js';
import { type Http2Settings, isGrpc } from './settings.js';
import { type Watcher, watchCall, watchRequest } from './streams.js';

type Headers = Record<string, unknown>;
function editing(headers: object): RequestHeaders {
  return {
    get: (name) => anyGetter.get(headers, name),
    remove: (name) => removeHeader(headers, name),
    set: (name, value) => anySetter.set(headers, name, value),
  };
}

/** Whether undici owns the session. Its requests are then traced on undici's own channels. */
function isUndicis(session: object): boolean {
  return fieldOf(session, 'client') !== undefined;
}

/** For each new session, the context of its first stream. It is kept until the calls that waited have all started. */
const openers = new WeakMap<object, Context | undefined>();

/** With @grpc/grpc-js in a bundle, there is no telling whose calls have waited for a connection, so those get no parent. */
function callerOfBundled(session: object, active: Context): Context {
  if (!openers.has(session)) {
    openers.set(session, active);
    setImmediate(() => openers.set(session, undefined)).unref();
  }
  return openers.get(session) === active ? ROOT_CONTEXT : active;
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
        ? Outgoing.begin(method, new URL(origin), path, headers, http)
        : undefined;
    return outgoing && watchRequest(outgoing, headers);
  }
  if (!grpc) return undefined;
  const parent = String(text('user-agent')).includes('grpc-node-js/')
    ? callerOfBundled(session, caller)
    : caller;
  // The integration of a gRPC library has started the call, of which this stream is one attempt.
  const isAttempt = operationOf(spanIn(caller))?.call?.convention === GRPC_CLIENT;
  const call = isAttempt ? undefined : new TracedCall(GRPC_CLIENT, { path, authority }, parent);
  const [host = '', port = 443] = splitHost(authority);
  if (http.propagatesTo(host, port)) writeTraceHeaders(call?.context ?? caller, headers, path);
  else removeTraceHeaders(headers, path);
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

/** Patches sessions once `node:http2` is loaded. Until then it checks at each `connect`, which any session must call. */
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
