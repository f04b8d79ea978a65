import type { Scope } from '../../../src/core/records/records.js';
import { type Encoding, totalLength } from '../encoding.js';
import { writeMetric } from './metrics.js';
import { writeLog, writeSpan } from './records.js';
import { writeAttributes } from './values.js';
import { Writer } from './writer.js';

function piece(write: (out: Writer) => void): Uint8Array {
  const out = new Writer(64);
  write(out);
  return out.written();
}

function nest(field: number, pieces: Uint8Array[]): Uint8Array[] {
  return [piece((out) => out.header(field, totalLength(pieces)))].concat(pieces);
}

function writeScope(out: Writer, { name, version, attributes, schemaUrl }: Scope): void {
  const mark = out.begin(1);
  out.string(1, name);
  if (version) out.string(2, version);
  if (attributes) writeAttributes(out, 3, attributes);
  out.end(mark);
  if (schemaUrl) out.string(3, schemaUrl);
}

export const protobufEncoding: Encoding = {
  span: writeSpan,
  log: writeLog,
  metric: writeMetric,
  // The three requests number their envelopes alike.
  wrap(_signal, resource, groups) {
    const head = nest(1, [piece((out) => writeAttributes(out, 1, resource))]);
    const scopes = [...groups].flatMap(([scope, runs]) =>
      nest(2, [piece((out) => writeScope(out, scope))].concat(runs)),
    );
    return nest(1, head.concat(scopes));
  },
};
