// The fast way to write a KeyValue: a short ASCII key with a number, a boolean or a string, which is nearly all of
// them. Encoding a string costs about 3 ns a character in a loop, and 60 ns or more through Node. Keys repeat in every
// record, and so do many values, so their bytes are kept and copied.

import type { AttributeValue } from '../../../src/core/records/records.js';
import { isInteger } from '../numbers.js';
import { copyKept, findKey, type Key } from './kept-bytes.js';
import type { Writer } from './writer.js';

/** A longer string that has to be encoded is left to Node. With a key, such a pair is under 128 bytes. */
const MAX_LOOP_LENGTH = 24;
/** At three bytes a character, the lengths of such a pair still take two bytes each. */
const MAX_TEXT_LENGTH = 4096;

/** Writes the pair and returns true, or returns false having added nothing. */
export function writeCommonPair(out: Writer, field: number, text: string, value: AttributeValue): boolean {
  const key = findKey(text);
  if (key === undefined) return false;
  const pair = typeof value === 'string' ? key.recall(value) : undefined;
  out.reserve(pair === undefined ? 144 : pair.size + 8);
  const { view, length: start } = out;
  if (pair !== undefined) {
    copyKept(view, start, pair.at, pair.size);
    view.setUint8(start, (field << 3) | 2);
    out.length = start + pair.size;
    return true;
  }
  copyKept(view, start + 2, key.at, key.size);
  const valueStart = start + 3 + key.size;
  let end = -1;
  if (typeof value === 'number') end = writeNumber(view, valueStart, value);
  else if (typeof value === 'string') end = writeAscii(view, valueStart, value);
  else if (typeof value === 'boolean') end = writeBoolean(view, valueStart, value);
  if (end >= 0) {
    view.setUint16(start, (((field << 3) | 2) << 8) | (end - start - 2));
    view.setUint8(valueStart - 1, end - valueStart);
    out.length = end;
  } else if (typeof value === 'string' && value.length <= MAX_TEXT_LENGTH)
    writeTextPair(out, field, key, value);
  else return false;
  if (key.learns && typeof value === 'string') key.learn(value, out.bytes.subarray(start, out.length));
  return true;
}

/** An AnyValue with its field 1. Returns where it ends, or -1. */
function writeAscii(view: DataView, start: number, value: string): number {
  const { length } = value;
  if (length > MAX_LOOP_LENGTH) return -1;
  view.setUint16(start, 0x0a00 | length);
  for (let at = 0; at < length; at++) {
    const code = value.charCodeAt(at);
    if (code > 127) return -1;
    view.setUint8(start + 2 + at, code);
  }
  return start + 2 + length;
}

/** Where the text of a pair begins, if that has `size` bytes. */
function textOffset(key: Key, size: number): number {
  const value = size + (size < 128 ? 2 : 3);
  const pair = key.size + (value < 128 ? 1 : 2) + value;
  return (pair < 128 ? 2 : 3) + pair - size;
}

/** The text goes first, to where it belongs if it is ASCII. So it is encoded once, and seldom moved. */
function writeTextPair(out: Writer, field: number, key: Key, text: string): void {
  out.reserve(144 + 3 * text.length);
  const { view, length: start } = out;
  const guess = start + textOffset(key, text.length);
  const size = out.encodeAt(text, guess);
  const textStart = start + textOffset(key, size);
  if (textStart !== guess) out.encodeAt(text, textStart);
  // The padding of the key's last word may reach four bytes into the text.
  const covered = view.getInt32(textStart);
  const value = size + (size < 128 ? 2 : 3);
  view.setUint8(start, (field << 3) | 2);
  const keyStart = writeLength(view, start + 1, key.size + (value < 128 ? 1 : 2) + value);
  copyKept(view, keyStart, key.at, key.size);
  const valueStart = writeLength(view, keyStart + key.size, value);
  view.setUint8(valueStart, 0x0a);
  writeLength(view, valueStart + 1, size);
  view.setInt32(textStart, covered);
  out.length = textStart + size;
}

/** Below 16,384. Returns where it ends. */
function writeLength(view: DataView, start: number, length: number): number {
  if (length < 128) view.setUint8(start, length);
  else view.setUint16(start, (((length & 127) | 128) << 8) | (length >> 7));
  return start + (length < 128 ? 1 : 2);
}

function writeBoolean(view: DataView, start: number, value: boolean): number {
  view.setUint16(start, value ? 0x1001 : 0x1000);
  return start + 2;
}

/** An AnyValue with its field 3 or 4. Returns where it ends, or -1 for an integer that is negative or large. */
function writeNumber(view: DataView, start: number, value: number): number {
  if (!isInteger(value)) {
    view.setUint8(start, 0x21);
    view.setFloat64(start + 1, value, true);
    return start + 9;
  }
  if (value < 0 || value >= 2 ** 31) return -1;
  view.setUint8(start, 0x18);
  let at = start + 1;
  let rest = value | 0;
  for (; rest >= 128; rest >>= 7) view.setUint8(at++, rest | 128);
  view.setUint8(at, rest);
  return at + 1;
}
