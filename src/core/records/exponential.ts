import type { ExponentialBuckets, ExponentialPoint } from './records.js';

// Both from the specification.
const MAX_SCALE = 20;
const MAX_BUCKETS = 160;
const SMALLEST_NORMAL = 2 ** -1022;

const bits = new DataView(new ArrayBuffer(8));

/** The bucket of a positive value at MAX_SCALE. Shifted right, it is the bucket at any lower scale. */
function finestIndex(magnitude: number): number {
  const value = Math.max(magnitude, SMALLEST_NORMAL);
  // The exponent comes from the bits, so that rounding cannot carry a value across a power of two.
  bits.setFloat64(0, value);
  const high = bits.getUint32(0);
  const octave = ((high >>> 20) - 1023) * 2 ** MAX_SCALE;
  bits.setUint32(0, (high & 0xfffff) | 0x3ff00000);
  const significand = bits.getFloat64(0);
  return (octave + Math.ceil(Math.log2(significand) * 2 ** MAX_SCALE) - 1) | 0;
}

/** The buckets of one sign. */
class Buckets {
  offset = 0;
  counts: number[] = [];

  /** By how much the scale must fall for `index` to fit as well. */
  shiftFor(index: number): number {
    if (this.counts.length === 0) return 0;
    const first = Math.min(index, this.offset);
    const last = Math.max(index, this.offset + this.counts.length - 1);
    let shift = 0;
    while ((last >> shift) - (first >> shift) >= MAX_BUCKETS) shift++;
    return shift;
  }

  add(index: number, count: number): void {
    if (this.counts.length === 0) this.offset = index;
    for (; this.offset > index; this.offset--) this.counts.unshift(0);
    while (this.offset + this.counts.length <= index) this.counts.push(0);
    (this.counts[index - this.offset] as number) += count;
  }

  downscale(shift: number): void {
    const { offset, counts } = this;
    this.counts = [];
    for (const [at, count] of counts.entries()) this.add((offset + at) >> shift, count);
  }

  snapshot(): ExponentialBuckets {
    return { offset: this.offset, counts: this.counts.slice() };
  }
}

export type ExponentialShape = Pick<ExponentialPoint, 'scale' | 'zeroCount' | 'positive' | 'negative'>;

/** Base-2 exponential buckets, at the finest scale that holds all the values. */
export class Exponential {
  zeroCount = 0;
  readonly positive = new Buckets();
  readonly negative = new Buckets();

  constructor(public scale = MAX_SCALE) {}

  add(value: number, count: number): void {
    if (value === 0) this.zeroCount += count;
    else
      this.addAt(value > 0 ? this.positive : this.negative, finestIndex(Math.abs(value)), MAX_SCALE, count);
  }

  merge(other: ExponentialShape): void {
    this.zeroCount += other.zeroCount;
    if (other.scale < this.scale) this.downscale(this.scale - other.scale);
    for (const sign of ['positive', 'negative'] as const) {
      const { offset, counts } = other[sign];
      for (const [at, count] of counts.entries())
        if (count > 0) this.addAt(this[sign], offset + at, other.scale, count);
    }
  }

  snapshot(): ExponentialShape {
    const { scale, zeroCount, positive, negative } = this;
    return { scale, zeroCount, positive: positive.snapshot(), negative: negative.snapshot() };
  }

  /** `index` is at `scale`, which is no coarser than ours. */
  private addAt(buckets: Buckets, index: number, scale: number, count: number): void {
    const ours = index >> (scale - this.scale);
    const shift = buckets.shiftFor(ours);
    if (shift > 0) this.downscale(shift);
    buckets.add(ours >> shift, count);
  }

  private downscale(shift: number): void {
    this.scale -= shift;
    this.positive.downscale(shift);
    this.negative.downscale(shift);
  }
}
