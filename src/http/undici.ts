// `fetch` is built on undici, and every copy of undici publishes on these channels.

import type { Socket } from 'node:net';
import { isSuppressed } from '../core/context/storage.js';
import { bareHost } from '../core/input/text.js';
import { isObject } from '../core/settings/options.js';
import { listenTo } from '../instrument/channels.js';
import { headerValues, removeHeader } from '../propagation/carrier.js';
import { propagator } from '../propagation/propagators.js';
import { portOf } from './client-convention.js';
import type { HttpSettings } from './options.js';
import { failureOf, Outgoing } from './outgoing.js';
import type { RequestHeaders } from './trace-headers.js';
import { type Call, followRequest } from './undici-callers.js';

interface Request {
  readonly origin: string | URL;
  readonly method: string;
  readonly path: string;
  /** Name, value, name, value; before undici 6, the text of the head. */
  readonly headers: unknown[] | string;
  readonly upgrade?: string | null;
  addHeader(name: string, value: string): unknown;
}

interface Message {
  request: Request;
  response: { statusCode: number; headers: object };
  socket: Socket & { alpnProtocol?: string | false | null };
  error: unknown;
}

const traced = new WeakMap<Request, { outgoing: Outgoing; call: Call; version?: string }>();

function headersOf({ headers }: Request): unknown[] {
  return Array.isArray(headers) ? headers : [];
}

function begin(request: Request, call: Call, settings: HttpSettings): void {
  if (isSuppressed(call.caller)) return;
  const origin = new URL(request.origin);
  const headers: RequestHeaders = {
    get: (name) => headerValues(headersOf(request), name),
    remove: (name) => removeHeader(headersOf(request), name),
    set: (name, value) => request.addHeader(name, value),
  };
  // No channel says when an upgraded or tunnelled request is over.
  if (request.upgrade || request.method === 'CONNECT')
    Outgoing.guard(origin, request.path, headers, settings);
  else {
    const outgoing = Outgoing.begin(request.method, origin, request.path, headers, settings);
    if (outgoing) traced.set(request, { outgoing, call });
  }
  const propagates = settings.propagatesTo(bareHost(origin.hostname), portOf(origin));
  request.addHeader = propagates ? replaceTraceHeader : refuseTraceHeader;
}

function refuseTraceHeader(this: Request, name: string, value: string): unknown {
  return propagator.fields().includes(name)
    ? this
    : Object.getPrototypeOf(this).addHeader.call(this, name, value);
}

/** A later subscriber to the channel adds the same trace headers, and a repeated `traceparent` is an invalid one. */
function replaceTraceHeader(this: Request, name: string, value: string): unknown {
  if (propagator.fields().includes(name)) removeHeader(headersOf(this), name);
  return Object.getPrototypeOf(this).addHeader.call(this, name, value);
}

/** The errors with which connections have failed. Those of a custom connector may have no code. */
const connectErrors = new WeakSet<object>();

/** A request that fails while it waits was cancelled, unless the error is a connection's or has a code, as undici's do. */
function isCancelled({ state }: Call, error: unknown): boolean {
  return state === 'waiting'
    ? !connectErrors.has(error as object) && typeof (error as { code?: unknown } | null)?.code !== 'string'
    : state === 'aborted';
}

export function traceUndici(settings: HttpSettings): (() => void)[] {
  const on = (
    name: string,
    listener: (state: NonNullable<ReturnType<typeof traced.get>>, message: Message) => void,
  ): (() => void) =>
    listenTo<Message>(`undici:${name}`, (message) => {
      const state = traced.get(message.request);
      if (state) listener(state, message);
    });
  return [
    listenTo<Message>('undici:request:create', ({ request }) =>
      begin(request, followRequest(request), settings),
    ),
    listenTo<Message>(
      'undici:client:connectError',
      ({ error }) => isObject(error) && connectErrors.add(error),
    ),
    on('client:sendHeaders', (state, { request, socket }) => {
      state.version = socket.alpnProtocol === 'h2' ? '2' : '1.1';
      state.outgoing.sent(socket, (name) => headerValues(headersOf(request), name));
    }),
    on('request:headers', ({ outgoing, version }, { response }) =>
      outgoing.answered(response.statusCode, version, (name) => headerValues(response.headers, name)),
    ),
    on('request:trailers', ({ outgoing }) => outgoing.end()),
    on('request:error', ({ outgoing, call }, { error }) =>
      outgoing.end(failureOf(error, isCancelled(call, error))),
    ),
  ];
}
