// Writes protobuf in one pass, straight into the queue's buffer. A library would first want each record as
// a tree of objects and then walk it twice; the benchmarks guide has the cost of that.
import type { SpanIdentity } from '../../../src/core/context/identity.js';
import { extraNanoseconds } from '../time.js';

const INITIAL_BYTES = 16 * 1024;
/** Up to this length, a loop beats the call into Node's UTF-8 encoder. */
const SHORT_STRING = 20;
const TWO_32 = 2 ** 32;

// Wire types.
const VARINT = 0;
const FIXED64 = 1;
const DELIMITED = 2;
const FIXED32 = 5;

function varintSize(value: number): number {
  let size = 1;
  for (let rest = value; rest >= 128; rest = Math.floor(rest / 128)) size++;
  return size;
}

/** A whole millisecond, and the two 32-bit words of its nanoseconds. */
const lastMillisecond = { whole: 0.5, low: 0.5, high: 0.5 };

/** The product is beyond a number's precision, but its low word is exact modulo 2^32, and that fixes the high one. */
function splitMillisecond(whole: number): void {
  const low = Math.imul(whole, 1e6) >>> 0;
  lastMillisecond.whole = whole;
  lastMillisecond.low = low;
  lastMillisecond.high = Math.round((whole * 1e6 - low) / TWO_32);
}

/** Thrown at a writer's limit. It is made once, since it is always caught. */
export const PAST_LIMIT = new RangeError('the record is too large');

export class Writer {
  bytes: Buffer;
  length = 0;
  /** The length that it does not grow past. */
  limit = Infinity;
  view: DataView;

  constructor(private capacity = INITIAL_BYTES) {
    this.bytes = Buffer.allocUnsafeSlow(capacity);
    this.view = new DataView(this.bytes.buffer);
  }

  /** Goes on in other memory, until that is outgrown. */
  use(bytes: Buffer, view: DataView): void {
    this.bytes = bytes;
    this.view = view;
    this.capacity = bytes.length;
  }

  /** What has been written. It is a view, which the next write may change. */
  written(): Uint8Array {
    return this.bytes.subarray(0, this.length);
  }

  /** Bytes that are no field: a line of JSON. */
  text(text: string): void {
    // A UTF-16 unit is at most three bytes. Measuring is worth its time only where that much room is not.
    this.reserve(text.length < 4096 ? text.length * 3 : this.measure(text));
    this.length += this.encodeAt(text, this.length);
  }

  /** Returns the size in bytes, for which there must be room. `write` would first spend as long on its arguments. */
  encodeAt(text: string, offset: number): number {
    return (this.bytes as Buffer & { utf8Write(text: string, offset: number): number }).utf8Write(
      text,
      offset,
    );
  }

  /** Opens a nested message, and returns the mark that `end` needs. */
  begin(field: number): number {
    this.tag(field, DELIMITED);
    return ++this.length;
  }

  /** `begin` left one byte for the length. A longer message moves along to make room. */
  end(mark: number): void {
    const size = this.length - mark;
    if (size < 128) this.bytes[mark - 1] = size;
    else this.endLong(mark, size, 1);
  }

  /** As `begin`, for a message that is usually 128 to 16,383 bytes long. */
  beginWide(field: number): number {
    this.tag(field, DELIMITED);
    this.length += 2;
    return this.length;
  }

  endWide(mark: number): void {
    const size = this.length - mark;
    if (size >= 128 && size < 16384) {
      this.bytes[mark - 2] = (size & 127) | 128;
      this.bytes[mark - 1] = size >> 7;
    } else if (size < 128) this.endShort(mark, size);
    else this.endLong(mark, size, 2);
  }

  /** The tag and the length of a nested message whose bytes are elsewhere. */
  header(field: number, size: number): void {
    this.tag(field, DELIMITED);
    this.varint(size);
  }

  string(field: number, text: string): void {
    const { length } = text;
    if (length <= SHORT_STRING) {
      this.reserve(SHORT_STRING + 2);
      const { bytes } = this;
      const start = this.length + 2;
      let seen = 0;
      for (let at = 0; at < length; at++) {
        const code = text.charCodeAt(at);
        seen |= code;
        bytes[start + at] = code;
      }
      if (seen < 128) {
        bytes[start - 2] = (field << 3) | DELIMITED;
        bytes[start - 1] = length;
        this.length = start + length;
        return;
      }
    }
    const mark = this.begin(field);
    this.text(text);
    this.end(mark);
  }

  blob(field: number, data: Uint8Array): void {
    this.header(field, data.length);
    this.reserve(data.length);
    this.bytes.set(data, this.length);
    this.length += data.length;
  }

  hex(field: number, hex: string): void {
    this.blob(field, Buffer.from(hex, 'hex'));
  }

  /** A trace id and a span id, in `field` and the field after it. */
  ids(field: number, { trace, high, low }: SpanIdentity): void {
    this.reserve(28);
    const { view, length } = this;
    view.setUint16(length, (((field << 3) | DELIMITED) << 8) | 16);
    view.setInt32(length + 2, trace.first);
    view.setInt32(length + 6, trace.second);
    view.setInt32(length + 10, trace.third);
    view.setInt32(length + 14, trace.fourth);
    this.length = length + 18;
    this.spanId(field + 1, high, low);
  }

  spanId(field: number, high: number, low: number): void {
    this.reserve(10);
    const { view, length } = this;
    view.setUint16(length, (((field << 3) | DELIMITED) << 8) | 8);
    view.setInt32(length + 2, high);
    view.setInt32(length + 6, low);
    this.length = length + 10;
  }

  /** A varint that is not negative. */
  uint(field: number, value: number): void {
    this.tag(field, VARINT);
    this.varint(value);
  }

  /** As `uint`, but left out when it has the default value. */
  count(field: number, value: number): void {
    if (value > 0) this.uint(field, value);
  }

  int64(field: number, value: number | bigint): void {
    this.tag(field, VARINT);
    if (typeof value === 'number' && value >= 0) {
      this.varint(value);
      return;
    }
    let rest = BigInt.asUintN(64, BigInt(value));
    for (; rest >= 128n; rest >>= 7n) this.bytes[this.length++] = Number(rest & 127n) | 128;
    this.bytes[this.length++] = Number(rest);
  }

  sint32(field: number, value: number): void {
    this.uint(field, ((value << 1) ^ (value >> 31)) >>> 0);
  }

  double(field: number, value: number): void {
    this.tag(field, FIXED64);
    this.view.setFloat64(this.length, value, true);
    this.length += 8;
  }

  fixed32(field: number, value: number): void {
    this.tag(field, FIXED32);
    this.view.setInt32(this.length, value, true);
    this.length += 4;
  }

  /** A safe integer of either sign. */
  fixed64(field: number, value: number): void {
    this.tag(field, FIXED64);
    this.words(value | 0, Math.floor(value / TWO_32) | 0);
  }

  /** Unix milliseconds as 64 bits of nanoseconds, with no BigInt. Thousands of records share a millisecond. */
  time(field: number, milliseconds: number): void {
    const whole = Math.floor(milliseconds);
    if (whole !== lastMillisecond.whole) splitMillisecond(whole);
    const low = lastMillisecond.low + extraNanoseconds(milliseconds);
    this.reserve(9);
    const { view, length } = this;
    view.setUint8(length, (field << 3) | FIXED64);
    view.setInt32(length + 1, low | 0, true);
    view.setInt32(length + 5, (lastMillisecond.high + (low >= TWO_32 ? 1 : 0)) | 0, true);
    this.length = length + 9;
  }

  packedDoubles(field: number, values: readonly number[]): void {
    if (values.length === 0) return;
    this.header(field, values.length * 8);
    this.reserve(values.length * 8);
    for (const value of values) this.length = this.bytes.writeDoubleLE(value, this.length);
  }

  packedFixed64(field: number, values: readonly number[]): void {
    this.header(field, values.length * 8);
    this.reserve(values.length * 8);
    for (const value of values) this.words(value | 0, Math.floor(value / TWO_32) | 0);
  }

  packedVarints(field: number, values: readonly number[]): void {
    if (values.length === 0) return;
    const mark = this.begin(field);
    this.reserve(values.length * 8);
    for (const value of values) this.varint(value);
    this.end(mark);
  }

  /** Also makes room for the value that follows, if that has a fixed size. No field number is above 16. */
  private tag(field: number, wireType: number): void {
    this.reserve(24);
    this.bytes[this.length++] = (field << 3) | wireType;
    if (field > 15) this.bytes[this.length++] = 1;
  }

  private varint(value: number): void {
    const { bytes } = this;
    let at = this.length;
    let rest = value;
    for (; rest >= 2 ** 31; rest = Math.floor(rest / 128)) bytes[at++] = (rest & 127) | 128;
    let small = rest | 0;
    for (; small >= 128; small >>= 7) bytes[at++] = (small & 127) | 128;
    bytes[at++] = small;
    this.length = at;
  }

  private words(low: number, high: number): void {
    this.view.setInt32(this.length, low, true);
    this.view.setInt32(this.length + 4, high, true);
    this.length += 8;
  }

  /** Gives back one of two bytes of length. In shared memory, `copyWithin` takes longer to call than this to run. */
  private endShort(mark: number, size: number): void {
    this.reserve(3);
    const { view } = this;
    view.setUint8(mark - 2, size);
    for (let at = mark; at < mark + size; at += 4) view.setInt32(at - 1, view.getInt32(at, true), true);
    this.length--;
  }

  private endLong(mark: number, size: number, reserved: number): void {
    const shift = varintSize(size) - reserved;
    this.reserve(shift);
    this.bytes.copyWithin(mark + shift, mark, this.length);
    this.length = mark - reserved;
    this.varint(size);
    this.length += size;
  }

  /** Makes room for `size` more bytes, for a caller that writes to `view` itself. */
  reserve(size: number): void {
    if (this.length + size > this.capacity) this.grow(size);
  }

  /** Throws unless `size` more bytes are within the limit. */
  expect(size: number): void {
    if (this.length + size > this.limit) throw PAST_LIMIT;
  }

  private measure(text: string): number {
    this.expect(text.length);
    return Buffer.byteLength(text);
  }

  private grow(size: number): void {
    this.expect(size);
    const bytes = Buffer.allocUnsafeSlow(Math.max(this.bytes.length * 2, this.length + size + 1024));
    this.bytes.copy(bytes, 0, 0, this.length);
    this.use(bytes, new DataView(bytes.buffer));
  }
}
