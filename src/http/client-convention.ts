import { SpanKind } from '@opentelemetry/api';
import { bareHost } from '../core/input/text.js';
import type { Attributes } from '../core/records/records.js';
import { agree, type Convention, isSameServer } from '../instrument/conventions/convention.js';
import { maskUrl } from '../privacy/url.js';
import {
  HTTP_SCOPE,
  isSameMethod,
  knownMethod,
  maskSharedAddress,
  OTHER_METHOD,
  requestDuration,
  spanName,
} from './conventions.js';
import type { HttpSettings } from './options.js';

export interface RequestFacts {
  readonly method: string;
  readonly origin: URL;
  readonly path: string;
  readonly resends: number | undefined;
  readonly settings: HttpSettings;
}

/** As much of an answer as has come. */
export class Answer {
  status: number | undefined = undefined;
  version: string | undefined = undefined;
  peerAddress: string | undefined = undefined;
  peerPort: number | undefined = undefined;
  headers: Attributes | undefined = undefined;
  /** Only the type of a failure is recorded: its message may hold the address, credentials and all. */
  failure: string | undefined = undefined;
}

const DURATION = 'http.client.request.duration';
const duration = requestDuration(DURATION, 'client');

/** A request to a proxy has the whole address as its path. That of `OPTIONS *` is no URL. */
export function urlOf(origin: URL, path: string): string {
  return path.startsWith('/') ? origin.origin + path : path;
}

export function portOf(origin: URL): number {
  return Number(origin.port) || (origin.protocol === 'https:' ? 443 : 80);
}

/** Each party masks credentials and queries in its own way, so only the host and the path are compared. */
function placeOf(address: unknown): string | undefined {
  const url = typeof address === 'string' && URL.canParse(address) ? new URL(address) : undefined;
  return url && url.host + url.pathname.split(';', 1)[0];
}

export const HTTP_CLIENT: Convention<RequestFacts, Answer> = {
  scope: HTTP_SCOPE,
  metric: DURATION,
  describe({ method: given, origin, path, resends, settings }) {
    const method = knownMethod(given, settings);
    return {
      name: spanName(method),
      kind: SpanKind.CLIENT,
      attributes: {
        'http.request.method': method,
        'http.request.method_original': method === OTHER_METHOD ? given : undefined,
        'url.full': maskUrl(urlOf(origin, path), settings.isSecret),
        'server.address': bareHost(origin.hostname),
        'server.port': portOf(origin),
        'http.request.resend_count': resends,
      },
    };
  },
  outcome: ({ settings }, { status, version, peerAddress, peerPort, headers, failure } = new Answer()) => ({
    'network.peer.address': peerAddress,
    'network.peer.port': peerPort,
    'network.protocol.version': version,
    'http.response.status_code': status,
    'error.type': failure ?? (settings.isError(status, 'client') ? String(status) : undefined),
    ...headers,
  }),
  measure(described, outcome, seconds, context) {
    const labels = {
      'http.request.method': described['http.request.method'],
      'server.address': described['server.address'],
      'server.port': described['server.port'],
      'network.protocol.version': outcome['network.protocol.version'],
      'http.response.status_code': outcome['http.response.status_code'],
      'error.type': outcome['error.type'],
    };
    duration.record(seconds, labels, context);
  },
  isSame(ours, theirs, beside) {
    const place = placeOf(theirs('url.full') ?? theirs('http.url'));
    return (
      isSameMethod(ours, theirs) &&
      (place !== undefined || !beside) &&
      agree(placeOf(ours['url.full']), place) &&
      isSameServer(ours, theirs)
    );
  },
  maskShared: maskSharedAddress,
};
