import type { Signal } from '../../../src/core/export/exporter.js';
import { NO_ATTRIBUTES, type RecordAttributes, type Scope } from '../../../src/core/records/records.js';
import type { Encoding } from '../encoding.js';
import { keyValues, logToJson, metricToJson, spanToJson, text } from './records.js';

/** The keys of a request's three levels: resources, scopes and records. */
export const JSON_KEYS: Readonly<Record<Signal, readonly [string, string, string]>> = {
  spans: ['resourceSpans', 'scopeSpans', 'spans'],
  logs: ['resourceLogs', 'scopeLogs', 'logRecords'],
  metrics: ['resourceMetrics', 'scopeMetrics', 'metrics'],
};

const resourceTexts = new WeakMap<RecordAttributes, string>();

/** Closed by `]}]}`. */
function openRequest(signal: Signal, resource: RecordAttributes): string {
  const [resources, scopes] = JSON_KEYS[signal];
  const known = resourceTexts.get(resource) ?? JSON.stringify({ attributes: keyValues(resource) });
  resourceTexts.set(resource, known);
  return `{"${resources}":[{"resource":${known},"${scopes}":[`;
}

/** Closed by `]}`. */
function openScope(signal: Signal, { name, version, attributes, schemaUrl }: Scope): string {
  const scope = { name: text(name), version: text(version), attributes: keyValues(attributes) };
  return `${JSON.stringify({ scope, schemaUrl: text(schemaUrl) }).slice(0, -1)},"${JSON_KEYS[signal][2]}":[`;
}

/** A whole request that holds one record: a line of the OTLP file format. */
export function requestLine(
  signal: Signal,
  origin: { resource: RecordAttributes; scope: Scope },
  record: object,
): string {
  return `${openRequest(signal, origin.resource)}${openScope(signal, origin.scope)}${JSON.stringify(record)}]}]}]}`;
}

// Every record is written with a comma before it, and `wrap` takes that off the first of each scope.
export const jsonEncoding: Encoding = {
  span: (out, span) => out.text(`,${JSON.stringify(spanToJson(span.toRecord(NO_ATTRIBUTES)))}`),
  log: (out, log) => out.text(`,${JSON.stringify(logToJson(log.toRecord(NO_ATTRIBUTES)))}`),
  metric: (out, metric) => out.text(`,${JSON.stringify(metricToJson(metric))}`),
  wrap(signal, resource, groups) {
    const scopes = [...groups].flatMap(([scope, runs], index): Uint8Array[] => [
      Buffer.from(`${index > 0 ? ']},' : ''}${openScope(signal, scope)}`),
      ...runs.map((run, at) => (at === 0 ? run.subarray(1) : run)),
    ]);
    return [Buffer.from(openRequest(signal, resource)), ...scopes, Buffer.from(']}]}]}')];
  },
};
