// Receivers that decode with the code generated from the official OTLP schema, and nothing of ours.
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { createRequire } from 'node:module';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import * as grpc from '@grpc/grpc-js';
import { onTestFinished } from 'vitest';
import { listen } from './servers.js';

const { collector } = createRequire(import.meta.url)('otlp-schema/build/src/generated/root.js').opentelemetry
  .proto;

export const SCHEMA = {
  traces: {
    request: collector.trace.v1.ExportTraceServiceRequest,
    response: collector.trace.v1.ExportTraceServiceResponse,
    service: 'trace.v1.TraceService',
  },
  logs: {
    request: collector.logs.v1.ExportLogsServiceRequest,
    response: collector.logs.v1.ExportLogsServiceResponse,
    service: 'logs.v1.LogsService',
  },
  metrics: {
    request: collector.metrics.v1.ExportMetricsServiceRequest,
    response: collector.metrics.v1.ExportMetricsServiceResponse,
    service: 'metrics.v1.MetricsService',
  },
};

const ID_KEYS = new Set(['traceId', 'spanId', 'parentSpanId']);

function mapIds(value, convert) {
  if (Array.isArray(value)) return value.map((item) => mapIds(item, convert));
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [
      key,
      ID_KEYS.has(key) ? convert(item) : mapIds(item, convert),
    ]),
  );
}

export function decodeProtobuf(signal, bytes) {
  const { request } = SCHEMA[signal];
  const object = request.toObject(request.decode(bytes), { longs: String, bytes: String });
  return mapIds(object, (id) => Buffer.from(id, 'base64').toString('hex'));
}

/** Through the schema and its binary form, so that a key or a type that the schema lacks is lost. */
export function decodeJson(signal, text) {
  const { request } = SCHEMA[signal];
  const object = mapIds(JSON.parse(text), (id) => Buffer.from(id, 'hex'));
  return decodeProtobuf(signal, request.encode(request.fromObject(object)).finish());
}

export function plainValue(value) {
  if (value === undefined) return undefined;
  if ('intValue' in value)
    return Number.isSafeInteger(Number(value.intValue)) ? Number(value.intValue) : BigInt(value.intValue);
  if ('bytesValue' in value) return new Uint8Array(Buffer.from(value.bytesValue, 'base64'));
  if ('arrayValue' in value) return (value.arrayValue.values ?? []).map(plainValue);
  if ('kvlistValue' in value) return plainAttributes(value.kvlistValue.values);
  return value.stringValue ?? value.boolValue ?? value.doubleValue ?? null;
}

export function plainAttributes(list = []) {
  return Object.fromEntries(list.map(({ key = '', value }) => [key, plainValue(value)]));
}

/** The records of a decoded request, each with its resource and scope, and its attributes as an object. */
export function recordsOf(request) {
  return Object.values(request)
    .flat()
    .flatMap((group) =>
      (group.scopeSpans ?? group.scopeLogs ?? group.scopeMetrics).flatMap((scoped) =>
        (scoped.spans ?? scoped.logRecords ?? scoped.metrics).map((record) => ({
          ...record,
          attributes: plainAttributes(record.attributes),
          scope: scoped.scope,
          resource: plainAttributes(group.resource.attributes),
        })),
      ),
    );
}

export function pointsOf(metric) {
  const { dataPoints } = metric.sum ?? metric.gauge ?? metric.histogram ?? metric.exponentialHistogram;
  return dataPoints.map((point) => ({ ...point, attributes: plainAttributes(point.attributes) }));
}

class Inbox {
  url = '';
  /** Every request, accepted or not. */
  requests = [];
  accepted = [];

  // Decoded when asked for, so that a burst does not wait for the decoder.
  records(signal) {
    return this.accepted
      .filter((request) => request.signal === signal)
      .flatMap((request) => {
        request.records ??= recordsOf(
          request.json ? decodeJson(signal, request.body) : decodeProtobuf(signal, request.body),
        );
        return request.records;
      });
  }

  get spans() {
    return this.records('traces');
  }

  get logs() {
    return this.records('logs');
  }

  /** The points of a metric in its latest export. */
  points(name) {
    const metric = this.records('metrics').findLast((candidate) => candidate.name === name);
    return metric ? pointsOf(metric) : [];
  }
}

/** `intercept(request, response)` may answer in the receiver's place, and says so by returning true. */
export async function httpReceiver({ intercept, tls, port } = {}) {
  const inbox = new Inbox();
  async function handle(incoming, response) {
    const raw = await buffer(incoming).catch(() => undefined);
    if (!raw) return;
    const { url, headers } = incoming;
    const body = headers['content-encoding'] === 'gzip' ? gunzipSync(raw) : raw;
    const request = {
      url,
      headers,
      body,
      signal: /traces|logs|metrics/.exec(url)?.[0],
      json: headers['content-type'] === 'application/json',
      at: Date.now(),
    };
    inbox.requests.push(request);
    if (await intercept?.(request, response)) return;
    inbox.accepted.push(request);
    response.writeHead(200, { 'content-type': headers['content-type'] }).end(request.json ? '{}' : '');
  }
  inbox.url = await listen(
    tls ? createSecureServer(tls, handle) : createServer(handle),
    tls ? 'https' : 'http',
    port,
  );
  return inbox;
}

/** `intercept(request, callback)` is as for HTTP. */
export async function grpcReceiver({ intercept, tls } = {}) {
  const inbox = new Inbox();
  const server = new grpc.Server();
  const same = (bytes) => Buffer.from(bytes);
  for (const [signal, { service }] of Object.entries(SCHEMA)) {
    const handle = (call, callback) => {
      const request = {
        signal,
        body: call.request,
        headers: call.metadata.getMap(),
        deadline: call.getDeadline(),
        at: Date.now(),
      };
      inbox.requests.push(request);
      if (intercept?.(request, callback)) return;
      inbox.accepted.push(request);
      callback(null, Buffer.alloc(0));
    };
    server.register(`/opentelemetry.proto.collector.${service}/Export`, handle, same, same, 'unary');
  }
  const credentials = tls
    ? grpc.ServerCredentials.createSsl(
        Buffer.from(tls.ca),
        [{ cert_chain: Buffer.from(tls.cert), private_key: Buffer.from(tls.key) }],
        tls.requestCert,
      )
    : grpc.ServerCredentials.createInsecure();
  const port = await new Promise((resolve, reject) =>
    server.bindAsync('127.0.0.1:0', credentials, (error, bound) => (error ? reject(error) : resolve(bound))),
  );
  onTestFinished(() => server.forceShutdown());
  inbox.url = `${tls ? 'https' : 'http'}://127.0.0.1:${port}`;
  return inbox;
}

export const receiverFor = (protocol, options) =>
  protocol === 'grpc' ? grpcReceiver(options) : httpReceiver(options);

export const PROTOCOLS = ['http/protobuf', 'http/json', 'grpc'];
