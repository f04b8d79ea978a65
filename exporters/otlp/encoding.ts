import type { Signal } from '../../src/core/export/exporter.js';
import type { CompactLog, CompactSpan } from '../../src/core/records/compact.js';
import type { MetricRecord, RecordAttributes, Scope } from '../../src/core/records/records.js';
import type { Writer } from './protobuf/writer.js';

/** One of OTLP's two encodings. It writes the parts of a request, and a `RequestFormat` puts them together. */
export interface Encoding {
  span(out: Writer, span: CompactSpan): void;
  log(out: Writer, log: CompactLog): void;
  metric(out: Writer, metric: MetricRecord): void;
  resource(out: Writer, resource: RecordAttributes, signal: Signal): void;
  scope(out: Writer, scope: Scope, signal: Signal): void;
}
