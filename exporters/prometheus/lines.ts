// Between scrapes only the values change, and seldom in their number of digits. So the text of the last scrape is
// kept, and new values are written over the old. Copying each line anew was two fifths of a scrape.
import { formatValue } from './text.js';

/** Lines of a scrape, each of which ends in a value that can be replaced. */
export class Lines {
  private bytes: Buffer;
  /** Where each line's value begins, and where its line feed is. */
  private readonly starts: Int32Array;
  private readonly ends: Int32Array;
  /** What each line shows. NaN, which equals nothing, where that is more than a number. */
  private readonly values: Float64Array;
  /** The new values that do not fit in place of the old, in the order of their lines. */
  private resized: { readonly line: number; readonly text: string; readonly size: number }[] = [];

  /** `heads` are the lines up to their values. */
  constructor(heads: readonly string[]) {
    this.starts = new Int32Array(heads.length);
    this.values = new Float64Array(heads.length).fill(NaN);
    let size = 0;
    for (let line = 0; line < heads.length; line++) {
      size += Buffer.byteLength(heads[line] as string);
      this.starts[line] = size++;
    }
    this.ends = this.starts.slice();
    this.bytes = Buffer.allocUnsafeSlow(size);
    this.bytes.write(`${heads.join('\n')}\n`);
  }

  /** Between two calls of `text`, lines must be set in rising order. `tail` follows the value. */
  set(line: number, value: number, tail = ''): void {
    if (tail === '' && value === this.values[line]) return;
    this.values[line] = tail === '' ? value : NaN;
    const start = this.starts[line] as number;
    const end = this.ends[line] as number;
    if (tail === '' && value === (value | 0) && digitsOf(value) === end - start) {
      for (let at = end - 1, rest = value | 0; at >= start; at--, rest = (rest / 10) | 0)
        this.bytes[at] = 0x30 + (rest % 10);
      return;
    }
    const text = formatValue(value) + tail;
    const size = tail === '' ? text.length : Buffer.byteLength(text);
    if (size === end - start) this.bytes.write(text, start);
    else this.resized.push({ line, text, size });
  }

  /** The lines from `from` up to `to`, with the values that have been set. */
  text(from = 0, to = this.ends.length): string {
    if (this.resized.length > 0) this.layOut();
    return this.bytes.toString('utf8', this.startOf(from), this.startOf(to));
  }

  private startOf(line: number): number {
    return line === 0 ? 0 : (this.ends[line - 1] as number) + 1;
  }

  private layOut(): void {
    const { bytes: old, starts, ends, resized } = this;
    const growthOf = (line: number, size: number): number =>
      size - ((ends[line] as number) - (starts[line] as number));
    const bytes = Buffer.allocUnsafeSlow(
      resized.reduce((sum, { line, size }) => sum + growthOf(line, size), old.length),
    );
    let copied = 0;
    let shift = 0;
    for (let line = 0, next = 0; line < starts.length; line++) {
      const start = starts[line] as number;
      const shiftBefore = shift;
      const change = resized[next];
      if (change?.line === line) {
        old.copy(bytes, copied + shift, copied, start);
        bytes.write(change.text, start + shift);
        copied = ends[line] as number;
        shift += growthOf(line, change.size);
        next++;
      }
      starts[line] = start + shiftBefore;
      (ends[line] as number) += shift;
    }
    old.copy(bytes, copied + shift, copied);
    this.bytes = bytes;
    this.resized = [];
  }
}

/** -1 for a negative number, which is more than its digits. */
function digitsOf(integer: number): number {
  if (integer < 0) return -1;
  let digits = 1;
  for (let limit = 10; limit <= integer; limit *= 10) digits++;
  return digits;
}
