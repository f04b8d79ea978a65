import type { Signal } from '../../src/core/export/exporter.js';
import { percentDecode } from '../../src/core/input/text.js';
import type { Protocol } from './transport/target.js';

export const HTTP_PATHS: Readonly<Record<Signal, string>> = {
  spans: '/v1/traces',
  logs: '/v1/logs',
  metrics: '/v1/metrics',
};

const GRPC_SERVICES: Readonly<Record<Signal, string>> = {
  spans: 'trace.v1.TraceService',
  logs: 'logs.v1.LogsService',
  metrics: 'metrics.v1.MetricsService',
};

export function defaultEndpoint(protocol: Protocol): URL {
  return new URL(`http://localhost:${protocol === 'grpc' ? 4317 : 4318}`);
}

/** Parses an http or https address. One without a scheme gets TLS if `isSecure` says so. */
export function parseAddress(
  text: string,
  isSecure: (address: { loopback: boolean; port: string }) => boolean,
): URL | undefined {
  const hasScheme = /^[a-z][\w+.-]*:\//i.test(text);
  // An unknown scheme keeps the port as it was written, even 80 or 443.
  const candidate = hasScheme ? text : `none://${text}`;
  // `http//host` would pass for a host called http.
  if (!URL.canParse(candidate) || /\s|^https?(\/|:?$)/i.test(text)) return undefined;
  const url = new URL(candidate);
  if (hasScheme) return /^https?:$/.test(url.protocol) ? url : undefined;
  const loopback = /^(localhost|127\.[\d.]+|\[::1\])$/i.test(url.hostname);
  const guessed = `${isSecure({ loopback, port: url.port }) ? 'https' : 'http'}://${text}`;
  return url.hostname && URL.canParse(guessed) ? new URL(guessed) : undefined;
}

export interface Endpoint {
  readonly url: URL;
  readonly socketPath?: string;
}

/** As `parseAddress`, and also the targets of gRPC's own naming: `unix:`, `unix-abstract:`, `dns:`, `ipv4:` and `ipv6:`. */
export function parseEndpoint(
  text: string,
  isSecure: Parameters<typeof parseAddress>[1],
): Endpoint | undefined {
  // `unix:4317` and `dns:4317` are hosts of those names.
  const [, scheme, rest = ''] = /^(unix|unix-abstract|dns|ipv[46]):(?!\d+(?:\/|$))(.*)$/is.exec(text) ?? [];
  if (scheme?.toLowerCase().startsWith('unix')) {
    const path = rest.replace(/^\/\/(?=\/)/, '');
    if (path === '' || path.startsWith('//')) return undefined;
    return { url: new URL('http://localhost'), socketPath: scheme.length > 4 ? `\0${path}` : path };
  }
  // A name server before the host, and addresses after the first, are passed over.
  const host = scheme && rest.replace(/^\/\/[^/]*\//, '').replace(/,.*/s, '');
  const url = parseAddress(host === undefined ? text : host.replace(/(?<!:\d+)$/, ':443'), isSecure);
  return url && { url };
}

/** Where `signal` is posted. A per-signal HTTP endpoint is used as it is. */
export function signalUrl(endpoint: URL, signal: Signal, protocol: Protocol, perSignal: boolean): string {
  if (protocol === 'grpc')
    return `${endpoint.origin}/opentelemetry.proto.collector.${GRPC_SERVICES[signal]}/Export`;
  const path = perSignal ? endpoint.pathname : endpoint.pathname.replace(/\/+$/, '') + HTTP_PATHS[signal];
  return endpoint.origin + path + endpoint.search;
}

/** The user information in an address, as the value of an authorization header. */
export function basicCredentials({ username, password }: URL): string | undefined {
  if (!username && !password) return undefined;
  return `Basic ${Buffer.from(`${percentDecode(username)}:${percentDecode(password)}`).toString('base64')}`;
}
