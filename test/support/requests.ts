// OTLP requests for the viewer's tests, in the shape of OTLP/JSON, and as the official schema encodes them.
import { folder, tercet } from './child.js';
import { SCHEMA } from './otlp.js';

const EPOCH_MS = 1_767_605_400_000;

/** A time in nanoseconds, this many milliseconds after 2026-01-05T09:30:00Z. */
export const at = (milliseconds) => `${EPOCH_MS + milliseconds}000000`;
export const traceId = (number) => number.toString(16).padStart(32, '0');
export const spanId = (number) => number.toString(16).padStart(16, '0');

export const attributes = (given) =>
  Object.entries(given).map(([key, value]) => ({
    key,
    value: { [{ string: 'stringValue', number: 'doubleValue', boolean: 'boolValue' }[typeof value]]: value },
  }));

export const span = (name, { trace = 1, id = 1, parent = 0, from = 0, to = 100, ...more } = {}) => ({
  name,
  traceId: traceId(trace),
  spanId: spanId(id),
  ...(parent && { parentSpanId: spanId(parent) }),
  startTimeUnixNano: at(from),
  endTimeUnixNano: at(to),
  ...more,
});

export const log = (body, { trace = 0, id = 0, time = 0, ...more } = {}) => ({
  body: { stringValue: body },
  timeUnixNano: at(time),
  severityNumber: 9,
  ...(trace && { traceId: traceId(trace), spanId: spanId(id) }),
  ...more,
});

/** A point at this second, of a series that began at second `since`. */
export const point = (second, { since = 0, ...more }) => ({
  startTimeUnixNano: at(since * 1000),
  timeUnixNano: at(second * 1000),
  ...more,
});

export const counter = (name, ...dataPoints) => ({
  name,
  sum: { isMonotonic: true, aggregationTemporality: 2, dataPoints },
});

const request =
  (resources, scopes, records) =>
  (list, { service = 'shop', resource = {}, scope = { name: 'app' } } = {}) => ({
    [resources]: [
      {
        resource: { attributes: attributes({ 'service.name': service, ...resource }) },
        [scopes]: [{ scope, [records]: list }],
      },
    ],
  });

export const traces = request('resourceSpans', 'scopeSpans', 'spans');
export const logs = request('resourceLogs', 'scopeLogs', 'logRecords');
export const metrics = request('resourceMetrics', 'scopeMetrics', 'metrics');

const signalOf = (json) => (json.resourceSpans ? 'traces' : json.resourceLogs ? 'logs' : 'metrics');

export function protobuf(json) {
  const { request: type } = SCHEMA[signalOf(json)];
  const object = JSON.parse(JSON.stringify(json), (key, value) =>
    key.endsWith('Id') ? Buffer.from(value, 'hex') : value,
  );
  return Buffer.from(type.encode(type.fromObject(object)).finish());
}

export const lines = (...documents) => documents.map((document) => `${JSON.stringify(document)}\n`).join('');

/** Runs `tercet view` on a file with this content, and returns how it ended. */
export const view = (content, ...flags) =>
  tercet(['view', 'input', ...flags], { cwd: folder({ input: content }) }).done;

/** Starts `tercet view --listen` on a free port. */
export async function listening(...flags) {
  const child = tercet(['view', '--listen', '--port', '0', ...flags]);
  const [url] = await child.says(/http:\/\/127\.0\.0\.1:\d+/);
  const post = (signal, type, body) =>
    fetch(`${url}/v1/${signal}`, { method: 'POST', headers: { 'content-type': type }, body });
  async function send(...requests) {
    for (const json of requests) {
      const response = await post(signalOf(json), 'application/x-protobuf', protobuf(json));
      if (!response.ok) throw new Error(await response.text());
    }
  }
  return Object.assign(child, { url, post, send });
}
