import { type Signal, someSignals, TEMPORALITIES, type Temporality } from '../../src/core/export/exporter.js';
import { errorType } from '../../src/core/input/error-type.js';
import {
  aDelay,
  aFunction,
  aName,
  anInteger,
  anObject,
  check,
  checkOptions,
  either,
  isObject,
  oneOf,
} from '../../src/core/settings/options.js';
import { parseEndpoint } from './endpoint.js';
import type { Dispatcher } from './queue/dispatch.js';
import { checkSpoolOptions, type SpoolOptions } from './spool/settings.js';
import type { Protocol } from './transport/target.js';

/** Where and how to send OTLP. What is left out comes from the `OTEL_EXPORTER_OTLP_*` variables. */
export interface OtlpOptions {
  /**
   * The receiver's base address; each signal's path is added. Default `http://localhost:4318`, or 4317 for gRPC.
   * It may also be `unix:///path/to/socket` or `dns:///host:port`.
   */
  endpoint?: string;
  /** Default `'http/protobuf'`. */
  protocol?: 'http/protobuf' | 'http/json' | 'grpc';
  /** Sent with every request, and never shown in a warning. A function is asked before each request, and after a 401. */
  headers?: Record<string, string> | (() => Record<string, string> | PromiseLike<Record<string, string>>);
  /** An undici dispatcher for HTTP requests to go through, on the application's thread. It cannot send at `process.exit()`. */
  dispatcher?: Dispatcher;
  /** The size of a request before compression. A single record that is larger goes alone. Default 1,000,000. */
  maxRequestBytes?: number;
  /** The spans, log records or metric points in one request. Default: no limit. */
  maxRequestRecords?: number;
  /** Keeps what is pending on disk, where it outlives the process. Default: off, unless `TERCET_SPOOL_DIR` is set. */
  spool?: SpoolOptions;
  /** Default `'none'`. */
  compression?: 'gzip' | 'none';
  /** Bounds one attempt. Default 10,000. */
  timeoutMs?: number;
  /** PEM contents: the authority to trust, and a client certificate with its key. */
  tls?: { ca?: string | Uint8Array; cert?: string | Uint8Array; key?: string | Uint8Array };
  /** Default: all three. */
  signals?: readonly Signal[];
  /** Encoded bytes pending for each signal, past which records are dropped. Default 32 MiB. */
  maxQueueBytes?: number;
  /** How long a span or log record waits for others to share its request. Default 1,000. */
  delayMs?: number;
  /** How long a request is retried. Default 300,000. */
  retryForMs?: number;
  /** Default `'cumulative'`. */
  temporality?: Temporality;
  /** With `'exponential'`, every histogram is sent in that shape. By default each has its own. */
  histograms?: 'explicit' | 'exponential';
  /** Time between collections of the metrics. Default 60,000. */
  metricIntervalMs?: number;
}

export const PROTOCOLS: readonly Protocol[] = ['http/protobuf', 'http/json', 'grpc'];

/** Those that the transport sets itself, or that HTTP/2 forbids. */
const RESERVED_HEADERS = /^(connection|keep-alive|transfer-encoding|upgrade|te|content-(length|encoding))$/i;

/** Describes the first header that cannot be sent. A bad name is not quoted: it may be a misplaced secret. */
export function headerProblem(headers: Record<string, unknown>): string | undefined {
  for (const [index, [name, value]] of Object.entries(headers).entries()) {
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name))
      return `the name of header ${index + 1} has a character that HTTP does not allow`;
    if (RESERVED_HEADERS.test(name)) return `the header "${name}" is set by the exporter; remove it`;
    if (typeof value !== 'string' || !/^[\t\x20-\x7e]*$/.test(value.trim())) {
      return `the header "${name}" must be a string of printable ASCII`;
    }
  }
  return undefined;
}

export function normalizeHeaders(headers: Readonly<Record<string, string>>): Record<string, string> {
  return Object.fromEntries(
    Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value.trim()]),
  );
}

export function pemText(pem: string | Uint8Array | undefined): string | undefined {
  return typeof pem === 'object' ? Buffer.from(pem).toString() : pem;
}

const somePem = check('PEM contents, not the path of a file', (value) => {
  const isText = typeof value === 'string' || value instanceof Uint8Array;
  return isText && Boolean(pemText(value)?.includes('-----BEGIN '));
});

function identityProblem(cert: string | undefined, key: string | undefined): string | undefined {
  try {
    process.getBuiltinModule('node:tls').createSecureContext({ cert, key });
    return undefined;
  } catch (error) {
    return `tls.cert and tls.key must be a certificate and its own, unencrypted key (${errorType(error)})`;
  }
}

export function checkOtlpOptions(options: OtlpOptions): void {
  checkOptions('otlpExporter()', options, {
    endpoint: aName,
    protocol: oneOf(PROTOCOLS),
    headers: either(anObject, aFunction),
    dispatcher: check(
      'an undici Dispatcher, such as new Agent()',
      (value) => isObject(value) && aFunction.test(value.request),
    ),
    maxRequestBytes: anInteger(1),
    maxRequestRecords: anInteger(1),
    spool: anObject,
    compression: oneOf(['gzip', 'none']),
    timeoutMs: aDelay,
    tls: anObject,
    signals: someSignals,
    maxQueueBytes: anInteger(1024),
    delayMs: aDelay,
    retryForMs: aDelay,
    temporality: oneOf(TEMPORALITIES),
    histograms: oneOf(['explicit', 'exponential']),
    metricIntervalMs: aDelay,
  });
  const { endpoint, headers = {}, tls = {} } = options;
  checkOptions('otlpExporter(): tls', tls, { ca: somePem, cert: somePem, key: somePem });
  const address = endpoint === undefined ? undefined : parseEndpoint(endpoint.trim(), () => false)?.url;
  if (options.spool) checkSpoolOptions(options.spool);
  let problem = typeof headers === 'function' ? undefined : headerProblem(headers);
  if (options.dispatcher && options.tls)
    problem = 'a dispatcher makes its own connections; give it the tls settings instead';
  if (endpoint !== undefined && !address)
    problem = "endpoint must be an address such as 'http://localhost:4318'";
  if (/\/v1\/(traces|metrics|logs)\/?$/.test(address?.pathname ?? '')) {
    problem = "endpoint is the base address, to which each signal's path is added; remove /v1/… from it";
  }
  if (!tls.cert !== !tls.key) problem = 'tls.cert and tls.key go together; give both';
  if (tls.cert && tls.key) problem ??= identityProblem(pemText(tls.cert), pemText(tls.key));
  if (problem) throw new TypeError(`otlpExporter(): ${problem}`);
}
