// A channel announces each request, but cannot wrap its handlers. `enterWith` there would leave the context
// on the connection for whatever comes next, so each server that shows up gets its own `emit` wrapped.

import type { EventEmitter } from 'node:events';
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { bindEmitter, boundContext } from '../core/context/manager.js';
import { isSuppressed, ownServers, storage, UNTRACED } from '../core/context/storage.js';
import { attempt } from '../core/diagnostics.js';
import { errorType } from '../core/input/error-type.js';
import { listenTo } from '../instrument/channels.js';
import { noticeServer } from '../instrument/find/finder.js';
import { attachServed } from '../instrument/served.js';
import { Incoming, incomingOf } from './incoming.js';
import type { HttpSettings } from './options.js';
import { splitTarget } from './target.js';
import { recordUnparsed } from './unparsed.js';

type Emit = EventEmitter['emit'];

const wrapped = new WeakSet<Server>();
/** The ignored request that is about to be emitted. */
let ignored: IncomingMessage | undefined;
let enabled = false;

function currentOn(socket: Socket): Incoming | undefined {
  return incomingOf((socket as { _httpMessage?: ServerResponse })._httpMessage?.req);
}

/** A `clientError` listener would switch off Node's own answer, so the event is read in `emit` instead. */
function onClientError(error: unknown, socket: Socket): void {
  const code = errorType(error);
  const incoming = currentOn(socket);
  const timedOut = code === 'ERR_HTTP_REQUEST_TIMEOUT';
  if (!timedOut && !code.startsWith('HPE_')) return;
  if (!incoming) {
    if (socket.bytesRead > 0) recordUnparsed(socket, timedOut ? 'timeout' : code);
  } else if (code !== 'HPE_INVALID_EOF_STATE') {
    incoming.failure = timedOut ? 'timeout' : code;
  }
}

function wrapEmit(server: Server): void {
  if (wrapped.has(server)) return;
  wrapped.add(server);
  const own = Object.hasOwn(server, 'emit') ? (server.emit as Emit) : undefined;
  server.emit = function (this: Server, ...args: Parameters<Emit>): boolean {
    // Looked up each time, so that a later patch of the prototype is not bypassed.
    const emit: Emit = own ?? Object.getPrototypeOf(server).emit;
    const [event, first, second] = args;
    if (event === 'request' || event === 'checkContinue' || event === 'checkExpectation') {
      const incoming = incomingOf(first);
      const context = first === ignored ? UNTRACED : incoming?.context;
      ignored = undefined;
      if (context) {
        const hadListeners = storage.run(context, Reflect.apply, emit, this, args);
        // The official instrumentation binds a request that it ignores to a context that suppresses tracing.
        if (incoming && isSuppressed(boundContext(first) ?? context)) incoming.ignore();
        return hadListeners;
      }
    } else if (event === 'clientError' && enabled && !ownServers.has(this)) {
      attempt('tracing a client error', () => onClientError(first, second));
    } else if (event === 'timeout') {
      const incoming = first && currentOn(first);
      if (incoming) incoming.failure = 'timeout';
    }
    return emit.apply(this, args);
  } as Server['emit'];
}

interface Exchange {
  request: IncomingMessage;
  response: ServerResponse;
  socket: Socket;
  server: Server;
}

function onRequest({ request, response, socket, server }: Exchange, settings: HttpSettings): void {
  if (ownServers.has(server)) return;
  wrapEmit(server);
  noticeServer(server);
  const [path, query] = splitTarget(request.url ?? '');
  if (settings.ignores(path)) {
    ignored = request;
    bindEmitter(UNTRACED, request);
    bindEmitter(UNTRACED, response);
    return;
  }
  const incoming = new Incoming(request, response, path, query, settings);
  attachServed(request, incoming);
  bindEmitter(incoming.context, request);
  bindEmitter(incoming.context, response);
  // At 'close' and not 'finish', so that the application's own 'finish' listeners still have the span.
  response.on('close', () => incoming.close());
  // A pipelined response that is still waiting its turn gets no 'close' when the connection goes.
  if (currentOn(socket)) request.on('close', () => socket.destroyed && incoming.close());
}

export function traceServers(settings: HttpSettings): (() => void)[] {
  enabled = true;
  return [
    listenTo<Exchange>('http.server.request.start', (exchange) => onRequest(exchange, settings)),
    listenTo<Exchange>('http.server.response.finish', ({ request, socket }) => {
      const incoming = incomingOf(request);
      if (incoming) incoming.finished = !socket.destroyed;
    }),
    // A server's very first request may be one that cannot be parsed.
    listenTo<{ socket: { server?: Server } }>('net.server.socket', ({ socket: { server } }) => {
      if (server && 'maxRequestsPerSocket' in server) wrapEmit(server);
    }),
    () => {
      enabled = false;
    },
  ];
}
