import { readFileSync } from 'node:fs';
import { type MetricPreferences, type Signal, TEMPORALITIES } from '../../src/core/export/exporter.js';
import { errorType } from '../../src/core/input/error-type.js';
import {
  readBoolean,
  readChoice,
  readInteger,
  readPairs,
  readString,
  readTimeout,
  rejectVariable,
  variableName,
} from '../../src/core/settings/environment.js';
import { VERSION } from '../../src/core/version.generated.js';
import {
  basicCredentials,
  defaultEndpoint,
  type Endpoint,
  type parseAddress,
  parseEndpoint,
  signalUrl,
} from './endpoint.js';
import type { LaneSettings } from './messages.js';
import { headerProblem, normalizeHeaders, type OtlpOptions, PROTOCOLS, pemText } from './options.js';
import { proxyFor } from './proxy.js';
import type { Protocol, Target } from './transport/target.js';

/** All that one signal's queue needs, from the options, the environment and the defaults, in that order. */
export interface SignalSettings extends LaneSettings {
  readonly maxQueueBytes: number;
  readonly maxQueueRecords: number;
  /** The variable that each setting came from, by the last part of its name. */
  readonly sources: Readonly<Record<string, string>>;
}

/** The least that common receivers take: New Relic's limit, and just under nginx's. */
const DEFAULT_REQUEST_BYTES = 1_000_000;

const PREFIX = 'OTEL_EXPORTER_OTLP_';

/** Reads a signal's own variable, or else the general one, and notes which. */
class Variables {
  readonly sources: Record<string, string> = {};

  constructor(readonly signal: Signal) {}

  own(setting: string): string {
    return variableName(`${PREFIX}*_${setting}`, this.signal);
  }

  read<T>(setting: string, parse: (name: string) => T | undefined): T | undefined {
    for (const name of [this.own(setting), PREFIX + setting]) {
      const value = parse(name);
      if (value === undefined) continue;
      this.sources[setting] = name;
      return value;
    }
    return undefined;
  }
}

function readPem(name: string): string | undefined {
  const path = readString(name);
  if (path === undefined) return undefined;
  try {
    const pem = readFileSync(path, 'utf8');
    return pem.includes('-----BEGIN ')
      ? pem
      : rejectVariable(name, 'is ignored: the file is not in PEM format');
  } catch (error) {
    // The value is not quoted: people put the key itself here.
    return rejectVariable(name, `is ignored: it must be the path of a readable file (${errorType(error)})`);
  }
}

function readHeaders(name: string): Record<string, string> | undefined {
  const headers = readPairs(name);
  const problem = headers && headerProblem(headers);
  return problem ? rejectVariable(name, `is ignored: ${problem}`) : headers;
}

function resolveEndpoint(
  options: OtlpOptions,
  variables: Variables,
  protocol: Protocol,
  hasPem: boolean,
): Endpoint {
  const insecure = variables.read('INSECURE', readBoolean);
  // Without a scheme: gRPC's specification says TLS, which is pointless on loopback, and a named HTTP port is a collector's.
  const isSecure: Parameters<typeof parseAddress>[1] = ({ loopback, port }) => {
    if (insecure !== undefined) return !insecure;
    return hasPem || port === '443' || (!loopback && (protocol === 'grpc' || port === ''));
  };
  const fromVariable = (name: string): Endpoint | undefined => {
    const text = readString(name);
    if (text === undefined) return undefined;
    return (
      parseEndpoint(text, isSecure) ??
      rejectVariable(name, 'is ignored: it is not an address such as http://localhost:4318')
    );
  };
  const given =
    options.endpoint === undefined
      ? variables.read('ENDPOINT', fromVariable)
      : parseEndpoint(options.endpoint.trim(), isSecure);
  return given ?? { url: defaultEndpoint(protocol) };
}

function resolveTarget(options: OtlpOptions, variables: Variables): Target {
  const protocol =
    options.protocol ?? variables.read('PROTOCOL', (name) => readChoice(name, PROTOCOLS)) ?? 'http/protobuf';
  const tls = {
    ca: pemText(options.tls?.ca) ?? variables.read('CERTIFICATE', readPem),
    cert: pemText(options.tls?.cert) ?? variables.read('CLIENT_CERTIFICATE', readPem),
    key: pemText(options.tls?.key) ?? variables.read('CLIENT_KEY', readPem),
  };
  const { url: endpoint, socketPath } = resolveEndpoint(
    options,
    variables,
    protocol,
    Boolean(tls.ca ?? tls.cert),
  );
  if (options.dispatcher && (protocol === 'grpc' || socketPath))
    throw new TypeError(
      "otlpExporter(): a dispatcher needs the protocol 'http/protobuf' or 'http/json', and an http or https endpoint",
    );
  const authorization = basicCredentials(endpoint);
  const layers = [
    { 'user-agent': `tercet-otlp/${VERSION} (nodejs ${process.versions.node})` },
    readHeaders(`${PREFIX}HEADERS`),
    variables.read('HEADERS', readHeaders),
    authorization && { authorization },
    typeof options.headers === 'object' && options.headers,
  ];
  const proxied = protocol === 'grpc' || socketPath || options.dispatcher ? undefined : proxyFor(endpoint);
  if (proxied) variables.sources.PROXY = proxied.variable;
  return {
    url: signalUrl(
      endpoint,
      variables.signal,
      protocol,
      variables.sources.ENDPOINT === variables.own('ENDPOINT'),
    ),
    protocol,
    socketPath,
    headers: Object.assign({}, ...layers.map((layer) => normalizeHeaders(layer || {}))),
    gzip:
      (options.compression ?? variables.read('COMPRESSION', (name) => readChoice(name, ['gzip', 'none']))) ===
      'gzip',
    timeoutMs: options.timeoutMs ?? variables.read('TIMEOUT', readTimeout) ?? 10_000,
    tls,
    proxy: proxied?.proxy,
  };
}

export function resolveSettings(options: OtlpOptions, signal: Signal): SignalSettings {
  const variables = new Variables(signal);
  const batching = <T>(setting: string, parse: (name: string) => T | undefined): T | undefined =>
    signal === 'metrics' ? undefined : parse(`OTEL_${signal === 'spans' ? 'BSP' : 'BLRP'}_${setting}`);
  const positive = (name: string): number | undefined => readInteger(name, 1);
  const maxQueueRecords = batching('MAX_QUEUE_SIZE', positive) ?? Infinity;
  const { maxQueueBytes = 32 * 1024 * 1024, maxRequestBytes = DEFAULT_REQUEST_BYTES } = options;
  return {
    target: resolveTarget(options, variables),
    maxQueueBytes,
    maxRequestBytes,
    sendAtBytes: Math.min(maxRequestBytes * 0.9, maxQueueBytes / 4),
    maxQueueRecords,
    maxRequestRecords: Math.min(
      options.maxRequestRecords ?? batching('MAX_EXPORT_BATCH_SIZE', positive) ?? Infinity,
      maxQueueRecords,
    ),
    delayMs: options.delayMs ?? batching('SCHEDULE_DELAY', readInteger) ?? 1000,
    retryForMs: options.retryForMs ?? batching('EXPORT_TIMEOUT', readTimeout) ?? 300_000,
    sources: variables.sources,
  };
}

export function resolveMetricPreferences(options: OtlpOptions): MetricPreferences {
  const exponential = 'base2_exponential_bucket_histogram';
  const readShape = (): string | undefined =>
    readChoice(`${PREFIX}METRICS_DEFAULT_HISTOGRAM_AGGREGATION`, ['explicit_bucket_histogram', exponential]);
  return {
    temporality: options.temporality ?? readChoice(`${PREFIX}METRICS_TEMPORALITY_PREFERENCE`, TEMPORALITIES),
    histograms: options.histograms ?? (readShape() === exponential ? 'exponential' : undefined),
    intervalMs: options.metricIntervalMs,
  };
}
