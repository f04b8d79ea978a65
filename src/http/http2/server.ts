// No channel wraps the handler of an HTTP/2 stream, so the `emit` of each server and of its sessions is wrapped.
import type { EventEmitter } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { IncomingHttpHeaders, ServerHttp2Session, ServerHttp2Stream } from 'node:http2';
import type { Context } from '@opentelemetry/api';
import { bindEmitter, boundContext } from '../../core/context/manager.js';
import { storage, UNTRACED } from '../../core/context/storage.js';
import { attempt } from '../../core/diagnostics.js';
import { isNew, type Method, patch } from '../../core/platform/patch.js';
import type { Stop } from '../../instrument/channels.js';
import { listenTo } from '../../instrument/channels.js';
import { noticeServer } from '../../instrument/find/finder.js';
import { attachServed } from '../../instrument/served.js';
import { Incoming } from '../incoming.js';
import type { HttpSettings } from '../options.js';
import { splitTarget } from '../target.js';
import { serveCall } from './grpc-server.js';
import { type Http2Settings, isGrpc } from './settings.js';

const wrapped = new WeakSet<object>();
let current: Http2Settings | undefined;

/** The stream as the request and the response of HTTP/1, as far as tracing and the `http` hooks read those. */
function asExchange(
  stream: ServerHttp2Stream,
  headers: IncomingHttpHeaders,
): [IncomingMessage, ServerResponse] {
  const { remoteAddress, remotePort } = stream.session?.socket ?? {};
  const socket = { remoteAddress, remotePort, ...(stream.session?.encrypted && { encrypted: true }) };
  const request = {
    headers,
    socket,
    stream,
    method: headers[':method'],
    url: headers[':path'],
    httpVersion: '2',
  };
  const response = {
    stream,
    get headersSent() {
      return stream.headersSent;
    },
    get statusCode() {
      return stream.sentHeaders?.[':status'];
    },
    getHeader: (name: string) => stream.sentHeaders?.[name],
  };
  return [request as unknown as IncomingMessage, response as unknown as ServerResponse];
}

function serveRequest(
  stream: ServerHttp2Stream,
  headers: IncomingHttpHeaders,
  settings: HttpSettings,
): Context {
  noticeServer((stream.session as ServerHttp2Session | undefined)?.server ?? stream);
  const incoming = new Incoming(
    ...asExchange(stream, headers),
    ...splitTarget(headers[':path'] ?? ''),
    settings,
    stream,
  );
  attachServed(stream, incoming);
  // After the application's own listeners, which are added later.
  stream.on('close', () =>
    process.nextTick(() => {
      incoming.finished = stream.headersSent && !stream.aborted && !stream.rstCode;
      incoming.close();
    }),
  );
  return incoming.context;
}

function serve(
  stream: ServerHttp2Stream,
  headers: IncomingHttpHeaders,
  { http, plain, grpc }: Http2Settings,
): Context | undefined {
  const isCall = isGrpc(headers);
  if (!(isCall ? grpc : plain)) return undefined;
  const ignored = http.ignores(splitTarget(headers[':path'] ?? '')[0]);
  const context = ignored
    ? UNTRACED
    : isCall
      ? serveCall(stream, headers)
      : serveRequest(stream, headers, http);
  bindEmitter(context, stream);
  return context;
}

/** A session emits a stream, and its server then does too. */
function wrapEmit(emitter: object): void {
  if (!isNew(wrapped, emitter)) return;
  patch<Method>(
    emitter,
    'emit',
    (emit) =>
      function (...args) {
        const settings = current;
        const [event, first, second] = args as [string, ServerHttp2Stream, IncomingHttpHeaders];
        if (event === 'session') wrapEmit(first);
        if (event !== 'stream' || !settings || boundContext(first)) return emit.apply(this, args);
        const context = attempt('tracing an HTTP/2 stream', () => serve(first, second, settings));
        return context ? storage.run(context, Reflect.apply, emit, this, args) : emit.apply(this, args);
      },
  );
}

function notice(server: EventEmitter | undefined): void {
  if (server && 'updateSettings' in server) wrapEmit(server);
}

export function traceStreams(settings: Http2Settings): Stop[] {
  current = settings;
  return [
    listenTo<{ server: EventEmitter }>('tracing:net.server.listen:asyncStart', ({ server }) =>
      notice(server),
    ),
    // For a server that was listening before `start()`.
    listenTo<{ socket: { server?: EventEmitter } }>('net.server.socket', ({ socket }) =>
      notice(socket.server),
    ),
    () => {
      current = undefined;
    },
  ];
}
