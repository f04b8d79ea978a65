import type { IncomingMessage } from 'node:http';
import { SpanKind } from '@opentelemetry/api';
import { splitHost } from '../core/input/text.js';
import type { Convention } from '../instrument/conventions/convention.js';
import { maskParameters, maskUrl } from '../privacy/url.js';
import {
  HTTP_SCOPE,
  isSameMethod,
  knownMethod,
  maskSharedAddress,
  OTHER_METHOD,
  schemeOf,
  spanName,
} from './conventions.js';
import { NOT_FORWARDED, readForwarded } from './forwarded.js';
import type { HttpSettings } from './options.js';

export interface ServedFacts {
  readonly request: IncomingMessage;
  readonly path: string;
  readonly query: string | undefined;
  readonly settings: HttpSettings;
}

export interface Reply {
  readonly status: number | undefined;
  /** Why the response did not reach the network, if it did not. */
  readonly failure: string | undefined;
  readonly requestSize: number;
  readonly responseSize: number;
  readonly secondsToFirstByte: number | undefined;
}

/** Its metrics are labelled by the route, which may be known only after the response, so `Incoming` records them. */
export const HTTP_SERVER: Convention<ServedFacts, Reply> = {
  scope: HTTP_SCOPE,
  describe({ request, path, query, settings }) {
    const { headers, socket, method: given = '' } = request;
    const forwarded = settings.trustProxy ? readForwarded(headers) : NOT_FORWARDED;
    const [host, port] = splitHost(
      forwarded.host ?? headers.host ?? (headers[':authority'] as string | undefined) ?? '',
    );
    const [client, clientPort] = forwarded.client ? splitHost(forwarded.client) : [socket.remoteAddress];
    const method = knownMethod(given, settings);
    return {
      name: spanName(method),
      kind: SpanKind.SERVER,
      attributes: {
        'http.request.method': method,
        'http.request.method_original': method === OTHER_METHOD ? given : undefined,
        'url.path': path.includes(';') ? maskUrl(path, settings.isSecret) : path,
        'url.query': query && maskParameters(query, settings.isSecret),
        'url.scheme': forwarded.scheme ?? schemeOf(socket),
        'server.address': host,
        'server.port': port,
        'client.address': client,
        'client.port': clientPort,
        'network.peer.address': socket.remoteAddress,
        'network.peer.port': socket.remotePort,
        'network.protocol.version': request.httpVersion,
        'user_agent.original': headers['user-agent'],
      },
    };
  },
  outcome({ settings }, reply) {
    const status = reply?.status;
    return {
      'http.response.status_code': status,
      'error.type': reply?.failure ?? (settings.isError(status, 'server') ? String(status) : undefined),
      'http.request.body.size': reply?.requestSize,
      'http.response.body.size': reply?.responseSize,
      'http.response.time_to_first_byte': reply?.secondsToFirstByte,
    };
  },
  isSame: isSameMethod,
  maskShared: maskSharedAddress,
};
