// Field numbers are those of opentelemetry/proto/common/v1/common.proto.
import { types } from 'node:util';
import type { AttributeValue, RecordAttributes } from '../../../src/core/records/records.js';
import { isInteger } from '../numbers.js';
import { writeCommonPair } from './common-pairs.js';
import type { Writer } from './writer.js';

export function writeAnyValue(out: Writer, field: number, value: AttributeValue): void {
  const mark = out.begin(field);
  if (typeof value === 'string') out.string(1, value);
  else if (typeof value === 'number') {
    if (isInteger(value)) out.int64(3, value);
    else out.double(4, value);
  } else if (typeof value === 'boolean') out.uint(2, value ? 1 : 0);
  else if (value !== null) writeRareValue(out, value);
  out.end(mark);
}

function writeRareValue(out: Writer, value: Exclude<AttributeValue, string | number | boolean | null>): void {
  if (typeof value === 'bigint') out.int64(3, value);
  else if (Array.isArray(value)) {
    const mark = out.begin(5);
    for (const item of value) writeAnyValue(out, 1, item);
    out.end(mark);
  } else if (types.isUint8Array(value)) out.blob(7, value);
  else {
    const mark = out.begin(6);
    writeAttributes(out, 1, value);
    out.end(mark);
  }
}

function writeKeyValue(out: Writer, field: number, key: string, value: AttributeValue): void {
  if (writeCommonPair(out, field, key, value)) return;
  const mark = out.begin(field);
  out.string(1, key);
  writeAnyValue(out, 2, value);
  out.end(mark);
}

export function writeAttributes(out: Writer, field: number, attributes: RecordAttributes): void {
  for (const key of Object.keys(attributes)) writeKeyValue(out, field, key, attributes[key] ?? null);
}

/** `entries` is key, value, key, value. */
export function writeAttributeList(out: Writer, field: number, entries: readonly AttributeValue[]): void {
  for (let at = 0; at < entries.length; at += 2) {
    writeKeyValue(out, field, entries[at] as string, entries[at + 1] as AttributeValue);
  }
}
