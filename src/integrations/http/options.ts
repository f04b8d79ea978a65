import { secretKeyTest } from '../../client/url.js';
import { matches, wildcard } from '../../core/input/text.js';
import { readList } from '../../core/settings/environment.js';
import { aName, aPattern, checkOptions, listOf } from '../../core/settings/options.js';

/** How HTTP is traced. */
export interface HttpOptions {
  /** Incoming requests to leave alone, by path: no span, no metric, and no spans under them. `*` is any text. */
  ignorePaths?: readonly (string | RegExp)[];
  /** Request and response headers to record. None by default. Credentials and cookies show as REDACTED. */
  captureHeaders?: readonly string[];
  /** The hosts that get trace headers, by name or `name:port`. `*` is any text. Default: all of them. */
  propagateTo?: readonly (string | RegExp)[];
  /** Query parameters to hide in URLs, beside those that `sanitizeUrl` knows. */
  secretParameters?: readonly string[];
}

export interface HttpSettings {
  ignores(path: string): boolean;
  propagatesTo(host: string, port: number): boolean;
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
  });
  const allowed = options.propagateTo && anyOf(options.propagateTo);
  return {
    ignores: anyOf(options.ignorePaths ?? []),
    propagatesTo: (host, port) => !allowed || allowed(host) || allowed(`${host}:${port}`),
    isSecret: secretKeyTest(options.secretParameters),
    captureHeaders: options.captureHeaders?.map((name) => name.toLowerCase()) ?? [],
    knownMethods: new Set(readList('OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS') ?? KNOWN_METHODS),
  };
}
