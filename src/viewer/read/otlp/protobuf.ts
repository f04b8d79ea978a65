// Walks the wire format itself. The decoders that protobufjs generates cannot stop at a limit, and do not check
// wire types, which are all that tells one signal from another in a file.
import type * as Protobuf from 'protobufjs';
import type { Signal } from '../../../core/export/exporter.js';
import type { Fields } from '../coerce.js';
import { checkItems } from './limits.js';
import { type Field, SCHEMA } from './schema.js';

/** Room for attribute values that are 64 deep, as the specification allows, at three messages a level. */
const MAX_DEPTH = 200;

const [VARINT, FIXED_64, DELIMITED, FIXED_32] = [0, 1, 2, 5];

/** Each scalar's wire type, and its value as OTLP/JSON has it. */
const SCALARS: Readonly<Record<string, [wireType: number, read: (reader: Protobuf.Reader) => unknown]>> = {
  bool: [VARINT, (reader) => reader.bool()],
  int32: [VARINT, (reader) => reader.int32()],
  uint32: [VARINT, (reader) => reader.uint32()],
  sint32: [VARINT, (reader) => reader.sint32()],
  int64: [VARINT, (reader) => String(reader.int64())],
  uint64: [VARINT, (reader) => String(reader.uint64())],
  double: [FIXED_64, (reader) => reader.double()],
  fixed64: [FIXED_64, (reader) => String(reader.fixed64())],
  sfixed64: [FIXED_64, (reader) => String(reader.sfixed64())],
  fixed32: [FIXED_32, (reader) => reader.fixed32()],
  string: [DELIMITED, (reader) => reader.string()],
  bytes: [DELIMITED, (reader) => reader.bytes()],
};

class Decoder {
  private items = 0;

  constructor(private readonly reader: Protobuf.Reader) {}

  message(type: string, end: number, depth: number): Fields {
    if (depth > MAX_DEPTH) throw new Error('a value is nested too deeply');
    const { reader } = this;
    const known = SCHEMA.get(type);
    const message: Fields = {};
    while (reader.pos < end) {
      const tag = reader.uint32();
      const field = known?.get(tag >>> 3);
      if (field) this.field(message, field, tag & 7, depth);
      else if (tag >>> 3 === 0) throw new Error('a field has the number 0');
      else reader.skipType(tag & 7);
    }
    if (reader.pos > end) throw new Error('a field runs past the end of its message');
    return message;
  }

  private field(message: Fields, field: Field, wireType: number, depth: number): void {
    const [expected, read] = SCALARS[field.type] ?? [DELIMITED];
    if (wireType === expected) {
      this.set(message, field, read ? read(this.reader) : this.message(field.type, this.end(), depth + 1));
    } else if (read && field.repeated && wireType === DELIMITED) {
      for (const end = this.end(); this.reader.pos < end; ) this.set(message, field, read(this.reader));
    } else {
      throw new Error(`${field.name} has the wrong wire type`);
    }
  }

  private set(message: Fields, { name, repeated }: Field, value: unknown): void {
    if (repeated) checkItems(++this.items);
    const earlier = message[name];
    if (Array.isArray(earlier)) earlier.push(value);
    else message[name] = repeated ? [value] : value;
  }

  /** Reads a length, and returns where that many bytes end. */
  private end(): number {
    const end = this.reader.uint32() + this.reader.pos;
    if (end > this.reader.len) throw new Error('a message is cut short');
    return end;
  }
}

/** Decodes a request into the shape of OTLP/JSON. Throws on bytes that are no request of this signal. */
export function decodeProtobuf(signal: Signal, bytes: Uint8Array): Fields {
  const { Reader } = require('protobufjs/minimal') as typeof Protobuf;
  return new Decoder(Reader.create(bytes)).message(`${signal}Request`, bytes.length, 0);
}
