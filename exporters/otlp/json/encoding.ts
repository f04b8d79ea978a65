import type { Signal } from '../../../src/core/export/exporter.js';
import { NO_ATTRIBUTES, type RecordAttributes, type Scope } from '../../../src/core/records/records.js';
import { type Sizable, sizeOfRecord } from '../../../src/core/records/size.js';
import type { Encoding } from '../encoding.js';
import type { Writer } from '../protobuf/writer.js';
import { JSON_KEYS } from '../requests/json.js';
import { keyValues, logToJson, metricToJson, spanToJson, text } from './records.js';

const resourceTexts = new WeakMap<RecordAttributes, string>();

/** Closed by `]}`. */
function openResource(signal: Signal, resource: RecordAttributes): string {
  const [, scopes] = JSON_KEYS[signal];
  const known = resourceTexts.get(resource) ?? JSON.stringify({ attributes: keyValues(resource) });
  resourceTexts.set(resource, known);
  return `{"resource":${known},"${scopes}":[`;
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
  return `{"${JSON_KEYS[signal][0]}":[${openResource(signal, origin.resource)}${openScope(signal, origin.scope)}${JSON.stringify(record)}]}]}]}`;
}

function writeRecord<R extends Sizable>(out: Writer, record: R, toJson: (record: R) => object): void {
  out.expect(sizeOfRecord(record));
  out.text(`,${JSON.stringify(toJson(record))}`);
}

export const jsonEncoding: Encoding = {
  span: (out, span) => writeRecord(out, span.toRecord(NO_ATTRIBUTES), spanToJson),
  log: (out, log) => writeRecord(out, log.toRecord(NO_ATTRIBUTES), logToJson),
  metric: (out, metric) => out.text(`,${JSON.stringify(metricToJson(metric))}`),
  resource: (out, resource, signal) => out.text(openResource(signal, resource)),
  scope: (out, scope, signal) => out.text(openScope(signal, scope)),
};
