// The fast way to write a KeyValue: a short ASCII key with a number or a short ASCII string, which is nearly
// all of them. Encoding a string costs about 3 ns a character. Keys repeat in every record, and so do many
// values, so their bytes are kept and copied eight at a time.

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

  constructor(readonly text: string) {
    this.size = text.length + 3;
    this.words = toWords(`\x0a${String.fromCharCode(text.length)}${text}\x12`);
  }

  learn(value: string): Words | undefined {
    if (this.values === undefined || !isAscii(value)) return undefined;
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
  if (end < 0) return false;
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
  else {
    for (let at = 0; at < length; at++) {
      const code = value.charCodeAt(at);
      if (code > 127) return -1;
      view.setUint8(start + 2 + at, code);
    }
  }
  return start + 2 + length;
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
