import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Span } from '@opentelemetry/api';
import { callHook } from '../core/diagnostics.js';
import { matches, wildcard } from '../core/input/patterns.js';
import type { Attributes } from '../core/records/records.js';
import { readList } from '../core/settings/environment.js';
import { aBoolean, aFunction, aName, aPattern, checkOptions, listOf } from '../core/settings/options.js';
import { secretKeyTest } from '../privacy/credentials.js';

/** How HTTP is traced. */
export interface HttpOptions {
  /** Incoming requests to leave alone, by path: no span, no metric, and no spans under them. `*` is any text. */
  ignorePaths?: readonly (string | RegExp)[];
  /** Outgoing requests to leave alone, by their address without its query: no span, no metric, no trace headers. */
  ignoreUrls?: readonly (string | RegExp)[];
  /** Request and response headers to record. None by default. Credentials and cookies show as REDACTED. */
  captureHeaders?: readonly string[];
  /** The hosts that get trace headers, by name or `name:port`. `*` is any text. Default: all of them. */
  propagateTo?: readonly (string | RegExp)[];
  /** Query parameters to hide in URLs, beside those that `sanitizeUrl` knows. */
  secretParameters?: readonly string[];
  /** Takes the client, the scheme and the host from `Forwarded` and `X-Forwarded-*`. Default true. */
  trustProxy?: boolean;
  /** Whether a status is an error. With `undefined`, it is one from 500 on for a server, and from 400 on for a client. */
  isError?(response: { status: number; kind: 'server' | 'client' }): boolean | undefined;
  /** Called as a server's span starts, before any handler. */
  onRequest?(span: Span, request: IncomingMessage): void;
  /** Called just before a server's span ends. */
  onResponse?(span: Span, request: IncomingMessage, response: ServerResponse): void;
  /** More labels for a server's duration and size metrics. Each must have few values. */
  labels?(request: IncomingMessage, response: ServerResponse): Attributes | undefined;
}

export interface HttpSettings extends Pick<HttpOptions, 'onRequest' | 'onResponse' | 'labels'> {
  readonly trustProxy: boolean;
  ignores(path: string): boolean;
  ignoresUrl(origin: string, path: string): boolean;
  propagatesTo(host: string, port: number): boolean;
  isError(status: number | undefined, kind: 'server' | 'client'): boolean;
  isSecret(parameter: string): boolean;
  /** In lower case. */
  readonly captureHeaders: readonly string[];
  readonly knownMethods: ReadonlySet<string>;
}

const KNOWN_METHODS = [
  'GET',
  'HEAD',
  'POST',
  'PUT',
  'DELETE',
  'CONNECT',
  'OPTIONS',
  'TRACE',
  'PATCH',
  'QUERY',
];

function anyOf(patterns: readonly (string | RegExp)[]): (text: string) => boolean {
  const tests = patterns.map((pattern) =>
    typeof pattern === 'string' ? wildcard(pattern) : (text: string) => matches(pattern, text),
  );
  return (text) => tests.some((test) => test(text));
}

export function resolveHttpOptions(given: HttpOptions | true | undefined): HttpSettings {
  const options = typeof given === 'object' ? given : {};
  const [patterns, names] = [listOf(aPattern), listOf(aName)];
  checkOptions('start(): http', options, {
    ignorePaths: patterns,
    captureHeaders: names,
    propagateTo: patterns,
    secretParameters: names,
    ignoreUrls: patterns,
    trustProxy: aBoolean,
    isError: aFunction,
    onRequest: aFunction,
    onResponse: aFunction,
    labels: aFunction,
  });
  const { trustProxy = true, onRequest, onResponse, labels, isError } = options;
  const ignored = options.ignoreUrls && anyOf(options.ignoreUrls);
  const allowed = options.propagateTo && anyOf(options.propagateTo);
  return {
    trustProxy,
    onRequest,
    onResponse,
    labels,
    // A request to a proxy has the whole address as its path.
    ignoresUrl: (origin, path) =>
      ignored?.((path.startsWith('/') ? origin : '') + path.split('?', 1)[0]) ?? false,
    ignores: anyOf(options.ignorePaths ?? []),
    propagatesTo: (host, port) => !allowed || allowed(host) || allowed(`${host}:${port}`),
    isError(status, kind) {
      if (status === undefined) return false;
      const chosen = isError && callHook('http.isError', () => isError({ status, kind }));
      return typeof chosen === 'boolean' ? chosen : status >= (kind === 'server' ? 500 : 400);
    },
    isSecret: secretKeyTest(options.secretParameters),
    captureHeaders: options.captureHeaders?.map((name) => name.toLowerCase()) ?? [],
    knownMethods: new Set(readList('OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS') ?? KNOWN_METHODS),
  };
}
