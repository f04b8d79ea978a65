// Reads the fields of one protobuf message. It runs in the sending thread, which can load no library from a bundle.

export interface Field {
  readonly number: number;
  /** The field as it stands in the message, tag and all. */
  readonly whole: Uint8Array;
  /** A varint's value, or the bytes of any other. */
  readonly value: number | Uint8Array;
}

/** Throws on bytes that are no message. */
export function readFields(bytes: Uint8Array): Field[] {
  const fields: Field[] = [];
  let at = 0;
  const varint = (): number => {
    for (let value = 0, scale = 1; at < bytes.length && scale < 2 ** 70; scale *= 128) {
      const byte = bytes[at++] as number;
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
    throw new RangeError('a varint does not end');
  };
  const take = (size: number): Uint8Array => {
    if (size > bytes.length - at) throw new RangeError('a field is longer than its message');
    at += size;
    return bytes.subarray(at - size, at);
  };
  while (at < bytes.length) {
    const start = at;
    const tag = varint();
    const type = tag % 8;
    if (tag < 8 || ![0, 1, 2, 5].includes(type)) throw new RangeError('a tag is not valid');
    const value = type === 0 ? varint() : take(type === 2 ? varint() : type === 1 ? 8 : 4);
    fields.push({ number: Math.floor(tag / 8), whole: bytes.subarray(start, at), value });
  }
  return fields;
}

/** `pieces` as the nested message in field `number`, which is below 16. */
export function nest(number: number, pieces: readonly Uint8Array[]): Uint8Array[] {
  const header = [(number << 3) | 2];
  let rest = totalLength(pieces);
  for (; rest >= 128; rest >>>= 7) header.push((rest & 127) | 128);
  return [Uint8Array.of(...header, rest), ...pieces];
}

export function totalLength(pieces: readonly Uint8Array[]): number {
  return pieces.reduce((sum, piece) => sum + piece.length, 0);
}
