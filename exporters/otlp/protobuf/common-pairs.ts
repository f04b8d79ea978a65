// The fast way to write a KeyValue: a short ASCII key with a number, a boolean or a string, which is nearly all of
// them. Encoding a string costs about 3 ns a character in a loop, and 60 ns in all through Node. Keys repeat in every
// record, and so do many values, so their bytes are kept and copied eight at a time.

import { detach } from '../../../src/core/input/text.js';
import type { AttributeValue } from '../../../src/core/records/records.js';
import { isInteger } from '../numbers.js';
import type { Writer } from './writer.js';

const MAX_KEYS = 1024;
/** A key that has had more values than this holds ids, which are not worth looking up. */
const MAX_VALUES = 64;
/** Together they keep a pair under 128 bytes, so that each of its lengths is one byte. */
const MAX_KEY_LENGTH = 48;
const MAX_VALUE_LENGTH = 64;
/** A longer string that has to be encoded is left to Node. */
const MAX_LOOP_LENGTH = 24;
/** At three bytes a character, the lengths of such a pair still take two bytes each. */
const MAX_TEXT_LENGTH = 4096;

/** Eight bytes to a number. Bytes below 128 never spell a NaN, so they pass through unchanged. */
type Words = readonly number[];

class Key {
  /** Field 1 of the KeyValue, and the tag of field 2. */
  readonly words: Words;
  readonly size: number;
  /** The bytes of the string values that it has had. */
  values: Map<string, Words> | undefined = new Map();
  /** The key that followed this one last time. Records of one kind list their keys in one order. */
  next: Key | undefined = undefined;

  private misses = 0;

  constructor(readonly text: string) {
    this.size = text.length + 3;
    this.words = toWords(`\x0a${String.fromCharCode(text.length)}${text}\x12`);
  }

  learn(value: string): Words | undefined {
    if (this.values === undefined) return undefined;
    if (!isAscii(value)) {
      // Finding that out again for each record would cost more than the cache saves.
      if (++this.misses > MAX_VALUES) this.values = undefined;
      return undefined;
    }
    const words = toWords(value);
    if (this.values.set(detach(value), words).size > MAX_VALUES) this.values = undefined;
    return words;
  }
}

const keys = new Map<string, Key>();
let previous = new Key('');

function findKey(text: string): Key | undefined {
  let key = keys.get(text);
  if (key === undefined && keys.size < MAX_KEYS && text.length <= MAX_KEY_LENGTH && isAscii(text)) {
    key = new Key(detach(text));
    keys.set(key.text, key);
  }
  previous.next = key;
  return key;
}

/** Writes the pair and returns true, or returns false having added nothing. */
export function writeCommonPair(out: Writer, field: number, text: string, value: AttributeValue): boolean {
  const expected = previous.next;
  const key = expected !== undefined && expected.text === text ? expected : findKey(text);
  if (key === undefined) return false;
  previous = key;
  out.reserve(144);
  const { view, length: start } = out;
  copy(view, start + 2, key.words);
  const valueStart = start + 3 + key.size;
  let end = -1;
  if (typeof value === 'string') end = writeString(view, valueStart, key, value);
  else if (typeof value === 'number') end = writeNumber(view, valueStart, value);
  else if (typeof value === 'boolean') end = writeBoolean(view, valueStart, value);
  if (end < 0)
    return (
      typeof value === 'string' && value.length <= MAX_TEXT_LENGTH && writeTextPair(out, field, key, value)
    );
  view.setUint16(start, (((field << 3) | 2) << 8) | (end - start - 2));
  view.setUint8(valueStart - 1, end - valueStart);
  out.length = end;
  return true;
}

/** An AnyValue with its field 1. Returns where it ends, or -1. */
function writeString(view: DataView, start: number, key: Key, value: string): number {
  const { length } = value;
  if (length > MAX_VALUE_LENGTH) return -1;
  view.setUint16(start, 0x0a00 | length);
  const words = key.values === undefined ? undefined : (key.values.get(value) ?? key.learn(value));
  if (words !== undefined) copy(view, start + 2, words);
  else if (length > MAX_LOOP_LENGTH) return -1;
  else {
    for (let at = 0; at < length; at++) {
      const code = value.charCodeAt(at);
      if (code > 127) return -1;
      view.setUint8(start + 2 + at, code);
    }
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
function writeTextPair(out: Writer, field: number, key: Key, text: string): true {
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
  copy(view, keyStart, key.words);
  const valueStart = writeLength(view, keyStart + key.size, value);
  view.setUint8(valueStart, 0x0a);
  writeLength(view, valueStart + 1, size);
  view.setInt32(textStart, covered);
  out.length = textStart + size;
  return true;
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

function copy(view: DataView, start: number, words: Words): void {
  for (let at = 0; at < words.length; at++) view.setFloat64(start + at * 8, words[at] as number, true);
}

function isAscii(text: string): boolean {
  return Buffer.byteLength(text) === text.length;
}

function toWords(ascii: string): Words {
  const bytes = Buffer.from(ascii + '\0'.repeat(7), 'latin1');
  const words: number[] = [];
  for (let at = 0; at < ascii.length; at += 8) words.push(bytes.readDoubleLE(at));
  return words;
}
