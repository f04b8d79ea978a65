import type { Signal } from '../../src/core/export/exporter.js';
import type { CompactLog, CompactSpan } from '../../src/core/records/compact.js';
import type { MetricRecord, RecordAttributes, Scope } from '../../src/core/records/records.js';
import type { Writer } from './protobuf/writer.js';

/** The encoded records of each scope, as runs of bytes. */
export type Groups = ReadonlyMap<Scope, Uint8Array[]>;

/** One of OTLP's two encodings. Records are written one by one, and wrapped when a request is sealed. */
export interface Encoding {
  span(out: Writer, span: CompactSpan): void;
  log(out: Writer, log: CompactLog): void;
  metric(out: Writer, metric: MetricRecord): void;
  /** The pieces of one request, in order. */
  wrap(signal: Signal, resource: RecordAttributes, groups: Groups): Uint8Array[];
}

export function totalLength(pieces: readonly Uint8Array[]): number {
  return pieces.reduce((sum, piece) => sum + piece.length, 0);
}
