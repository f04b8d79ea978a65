import { type Signal, someSignals, TEMPORALITIES, type Temporality } from '../../src/core/export/exporter.js';
import { errorType } from '../../src/core/records/exception.js';
import {
  aDelay,
  aName,
  anInteger,
  anObject,
  check,
  checkOptions,
  oneOf,
} from '../../src/core/settings/options.js';
import type { Protocol } from './courier/messages.js';
import { parseAddress } from './endpoint.js';

/** Where and how to send OTLP. What is left out comes from the `OTEL_EXPORTER_OTLP_*` variables. */
export interface OtlpOptions {
  /** The receiver's base address; each signal's path is added. Default `http://localhost:4318`, or 4317 for gRPC. */
  endpoint?: string;
  /** Default `'http/protobuf'`. */
  protocol?: 'http/protobuf' | 'http/json' | 'grpc';
  /** Sent with every request. Their values never appear in a warning. */
  headers?: Record<string, string>;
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
    headers: anObject,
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
  const address = endpoint === undefined ? undefined : parseAddress(endpoint.trim(), () => false);
  let problem = headerProblem(headers);
  if (endpoint !== undefined && !address)
    problem = "endpoint must be an address such as 'http://localhost:4318'";
  if (/\/v1\/(traces|metrics|logs)\/?$/.test(address?.pathname ?? '')) {
    problem = "endpoint is the base address, to which each signal's path is added; remove /v1/… from it";
  }
  if (!tls.cert !== !tls.key) problem = 'tls.cert and tls.key go together; give both';
  if (tls.cert && tls.key) problem ??= identityProblem(pemText(tls.cert), pemText(tls.key));
  if (problem) throw new TypeError(`otlpExporter(): ${problem}`);
}
