// The encoded keys and pairs that keep coming back. In a busy server the cost of a pair is in cache misses, so all of
// them are in one block of memory, and a key has at hand its likely successor and its value, if it has only one.

import { detach } from '../../../src/core/input/text.js';

const MAX_KEYS = 1024;
const MAX_KEY_LENGTH = 48;
/** A key that has had more values than this holds ids, which are not worth looking up. */
const MAX_VALUES = 64;
const MAX_VALUE_LENGTH = 256;

/**
 * Eight bytes to a number. They pass through unchanged, since a NaN would need a byte from 0xF0 up to be followed by
 * 0x7F or 0xFF, which happens neither in UTF-8 nor in the lengths of a kept pair.
 */
const words: number[] = [];
/** No value is kept beyond this, which is 1 MiB. */
const MAX_WORDS = 128 * 1024;

/** Returns the word at which the bytes begin. */
function keep(bytes: Uint8Array): number {
  const at = words.length;
  const padded = Buffer.concat([bytes], (bytes.length + 7) & ~7);
  for (let offset = 0; offset < padded.length; offset += 8) words.push(padded.readDoubleLE(offset));
  return at;
}

/** Writes up to seven bytes more than `size`. */
export function copyKept(view: DataView, start: number, at: number, size: number): void {
  for (let from = at, to = start; to < start + size; to += 8)
    view.setFloat64(to, words[from++] as number, true);
}

/** A whole KeyValue. Its first byte is the tag of whichever field it was learnt in. */
interface Pair {
  readonly value: string;
  readonly at: number;
  readonly size: number;
}

export class Key {
  /** The keys that have followed this one, the latest first. Records of one kind list their keys in one order. */
  next: Key = this;
  otherNext: Key = this;
  private only: Pair | undefined = undefined;
  private pairs: Map<string, Pair> | undefined = new Map();

  /** The bytes at `at` are field 1 of the KeyValue, and the tag of field 2. */
  constructor(
    readonly text: string,
    readonly at: number,
    readonly size: number,
  ) {}

  get learns(): boolean {
    return this.pairs !== undefined;
  }

  recall(value: string): Pair | undefined {
    const { only } = this;
    if (only !== undefined && only.value === value) return only;
    return value.length <= MAX_VALUE_LENGTH ? this.pairs?.get(value) : undefined;
  }

  learn(given: string, bytes: Uint8Array): void {
    const { pairs } = this;
    if (pairs === undefined || given.length > MAX_VALUE_LENGTH) return;
    if (pairs.size === MAX_VALUES || words.length >= MAX_WORDS) {
      this.pairs = undefined;
      return;
    }
    const pair = { value: detach(given), at: keep(bytes), size: bytes.length };
    this.only = pairs.set(pair.value, pair).size === 1 ? pair : undefined;
  }
}

const keys = new Map<string, Key>();

function addKey(given: string): Key {
  const bytes = Buffer.from(`\x0a${String.fromCharCode(given.length)}${given}\x12`, 'latin1');
  const key = new Key(detach(given), keep(bytes), bytes.length);
  keys.set(key.text, key);
  return key;
}

let latest = addKey('');

/** `undefined` for a key that is long, not ASCII, or one too many. */
export function findKey(text: string): Key | undefined {
  const previous = latest;
  const key = previous.next.text === text ? previous.next : findUnexpected(previous, text);
  if (key !== undefined) latest = key;
  return key;
}

function findUnexpected(previous: Key, text: string): Key | undefined {
  let key = previous.otherNext.text === text ? previous.otherNext : keys.get(text);
  if (key === undefined) {
    const isAscii = text.length <= MAX_KEY_LENGTH && Buffer.byteLength(text) === text.length;
    if (!isAscii || keys.size === MAX_KEYS) return undefined;
    key = addKey(text);
  }
  previous.otherNext = previous.next;
  previous.next = key;
  return key;
}
