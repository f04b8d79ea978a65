import type { Scope } from '../../../src/core/records/records.js';
import type { Encoding } from '../encoding.js';
import { writeMetric } from './metrics.js';
import { writeLog, writeSpan } from './records.js';
import { writeAttributes } from './values.js';
import type { Writer } from './writer.js';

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
  scope: writeScope,
  resource(out, resource) {
    const mark = out.begin(1);
    writeAttributes(out, 1, resource);
    out.end(mark);
  },
};
