import type { Signal } from '../../src/core/export/exporter.js';
import type { RecordAttributes, Scope } from '../../src/core/records/records.js';
import type { Encoding } from './encoding.js';
import { jsonEncoding } from './json/encoding.js';
import { protobufEncoding } from './protobuf/encoding.js';
import { Writer } from './protobuf/writer.js';
import type { EncodingName } from './requests/format.js';
import { REQUEST_FORMATS } from './requests/index.js';

/** The pieces of a request with the one record that `write` encodes, for a sender that has no queue. */
export function singleRequest(
  name: EncodingName,
  { signal, scope, resource }: { signal: Signal; scope: Scope; resource: RecordAttributes },
  write: (encoding: Encoding, out: Writer) => void,
): Uint8Array[] {
  const encoding = name === 'json' ? jsonEncoding : protobufEncoding;
  const part = (fill: (into: Writer) => void): Uint8Array => {
    const into = new Writer();
    fill(into);
    return into.written();
  };
  const group = {
    scope: part((into) => encoding.scope(into, scope, signal)),
    runs: [part((into) => write(encoding, into))],
  };
  return REQUEST_FORMATS[name].wrap(
    signal,
    part((into) => encoding.resource(into, resource, signal)),
    [group],
  );
}
