import { errorMonitor } from 'node:events';
import type { ClientRequest, IncomingMessage } from 'node:http';
import type { Context } from '@opentelemetry/api';
import { bindEmitter } from '../core/context/manager.js';
import { activeContext, isSuppressed } from '../core/context/storage.js';
import { attempt } from '../core/diagnostics.js';
import { errorType } from '../core/input/error-type.js';
import { type Method, patch } from '../core/platform/patch.js';
import { isAtLeast } from '../core/platform/versions.js';
import { listenTo } from '../instrument/channels.js';
import type { HttpSettings } from './options.js';
import { failureOf, Outgoing } from './outgoing.js';
import type { RequestHeaders } from './trace-headers.js';
import { writtenHeaders, writtenValues } from './written-head.js';

/** Every request that has been seen, with `undefined` for one that is not traced. */
const seen = new WeakMap<ClientRequest, { outgoing: Outgoing; caller: Context } | undefined>();

function hostOf({ host }: ClientRequest): string {
  return host.includes(':') ? `[${host}]` : host.toLowerCase();
}

/** The origin in the Host header, the only place where a request keeps its port. `undefined` if that names another host. */
function namedOrigin(request: ClientRequest): URL | undefined {
  const named = `${request.protocol}//${request.getHeader('host') ?? writtenValues(request, 'host')[0]}`;
  const origin = URL.canParse(named) ? new URL(named) : undefined;
  return origin?.hostname === hostOf(request) || !request.path.startsWith('/') ? origin : undefined;
}

function originOf(request: ClientRequest): URL {
  const bare = `${request.protocol}//${hostOf(request)}`;
  return namedOrigin(request) ?? new URL(URL.canParse(bare) ? bare : `${request.protocol}//localhost`);
}

function begin(request: ClientRequest, settings: HttpSettings): void {
  if (seen.has(request)) return;
  seen.set(request, undefined);
  const caller = activeContext();
  if (isSuppressed(caller)) return;
  const headers: RequestHeaders = request.headersSent
    ? writtenHeaders(request)
    : {
        get: (name) => request.getHeader(name),
        remove: (name) => request.removeHeader(name),
        set: (name, value) => request.setHeader(name, value),
      };
  const outgoing = Outgoing.begin(request.method, originOf(request), request.path, headers, settings);
  if (!outgoing) return;
  seen.set(request, { outgoing, caller });
  // A reused socket would otherwise call the listeners in the context of the request that freed it.
  bindEmitter(caller, request);
  watchEnding(request, outgoing);
}

function watchEnding(request: ClientRequest, outgoing: Outgoing): void {
  const responseOf = (): IncomingMessage | null | undefined =>
    (request as { res?: IncomingMessage | null }).res;
  let timingOut = false;
  // The 'timeout' event only says that the socket is idle. The request has timed out if a listener then destroys it.
  request.prependListener('timeout', () => {
    timingOut = true;
    process.nextTick(() => {
      timingOut = false;
    });
  });
  // Node reports a caller's own `destroy()` as a reset, so the call itself is what counts.
  patch<ClientRequest['destroy']>(
    request,
    'destroy',
    (destroy) =>
      function (this: ClientRequest, error) {
        if (!this.destroyed) outgoing.end(timingOut ? 'timeout' : failureOf(error, true));
        return destroy.call(this, error);
      },
  );
  const fail = (error: unknown): void => {
    const response = responseOf();
    // The network destroys a response with ECONNRESET. With any other reason, the application has cancelled it.
    const cancelled = response?.destroyed === true && errorType(response.errored) !== 'ECONNRESET';
    outgoing.end(timingOut ? 'timeout' : failureOf(error, cancelled));
  };
  request.on(errorMonitor, fail);
  request.on('close', () => {
    const response = responseOf();
    // An upgrade is announced on no channel.
    if (response?.statusCode === 101)
      outgoing.answered(101, response.httpVersion, (name) => response.headers[name]);
    if (response?.complete) outgoing.end();
    else fail(response?.errored ?? { code: 'ECONNRESET' });
  });
}

function onResponse({ request, response }: { request: ClientRequest; response: IncomingMessage }): void {
  const traced = seen.get(request);
  if (!traced) return;
  const { outgoing, caller } = traced;
  if (!namedOrigin(request)) outgoing.correctPort(request.socket?.remotePort);
  outgoing.sent(request.socket, (name) => request.getHeader(name));
  outgoing.answered(response.statusCode, response.httpVersion, (name) => response.headers[name]);
  bindEmitter(caller, response);
  // At the end of the message, and not at 'end', which never comes for a body that nobody reads.
  patch<IncomingMessage['push']>(
    response,
    'push',
    (push) =>
      function (this: IncomingMessage, chunk, encoding) {
        if (chunk === null && this.complete) outgoing.end();
        return push.call(this, chunk, encoding);
      },
  );
}

/** Node announces a request while its headers can still be changed from 22.12 and 23.2 on. */
function hasCreatedChannel(): boolean {
  const { node } = process.versions;
  return isAtLeast(node, node.startsWith('22.') ? '22.12.0' : '23.2.0');
}

/** On older versions, two methods are wrapped instead. They are on prototypes, so the order of imports does not matter. */
function patchCreation(onCreated: (request: ClientRequest) => void): (() => void)[] {
  const { Agent, ClientRequest: Request } = process.getBuiltinModule('node:http');
  const before =
    (requestOf: (self: unknown, args: unknown[]) => unknown) =>
    (original: Method): Method =>
      function (...args) {
        const request = requestOf(this, args);
        if (request instanceof Request) attempt('tracing an HTTP request', () => onCreated(request));
        return original.apply(this, args);
      };
  return [
    patch(
      Agent.prototype,
      'addRequest',
      before((_agent, [request]) => request),
    ),
    // For a request that has no agent, or one of another kind.
    patch(
      Request.prototype,
      '_implicitHeader',
      before((request) => request),
    ),
  ];
}

export function traceClients(settings: HttpSettings): (() => void)[] {
  const onCreated = (request: ClientRequest): void => begin(request, settings);
  const creation = hasCreatedChannel()
    ? [
        listenTo<{ request: ClientRequest }>('http.client.request.created', ({ request }) =>
          onCreated(request),
        ),
      ]
    : patchCreation(onCreated);
  return [...creation, listenTo('http.client.response.finish', onResponse)];
}
