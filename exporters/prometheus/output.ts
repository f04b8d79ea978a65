import { formatValue } from './names.js';

/** The bytes of a scrape, as they are written. Building it of strings costs several times as much. */
export class Output {
  length = 0;
  private bytes = Buffer.allocUnsafeSlow(16 * 1024);
  private view = new DataView(this.bytes.buffer);

  text(text: string): void {
    this.reserve(text.length * 3);
    this.length += this.bytes.write(text, this.length);
  }

  /** Copies `size` bytes that begin at the word `from`. */
  copy(words: Int32Array, from: number, size: number): void {
    this.reserve(size + 4);
    const { view, length } = this;
    for (let at = 0; at < size; at += 4) view.setInt32(length + at, words[from + (at >> 2)] as number, true);
    this.length = length + size;
  }

  /** A sample's value, what may follow it, and the end of the line. */
  endLine(value: number, tail: string): void {
    this.reserve(12);
    if (value === (value | 0) && value >= 0) this.digits(value | 0);
    else this.text(formatValue(value));
    if (tail !== '') this.text(tail);
    this.reserve(1);
    this.bytes[this.length++] = 0x0a;
  }

  /** What has been written since the last call. */
  take(): string {
    const text = this.bytes.toString('utf8', 0, this.length);
    this.length = 0;
    return text;
  }

  private digits(value: number): void {
    const { bytes } = this;
    let end = this.length + 1;
    for (let limit = 10; limit <= value; limit *= 10) end++;
    for (let at = end - 1, rest = value; at >= this.length; at--, rest = (rest / 10) | 0)
      bytes[at] = 0x30 + (rest % 10);
    this.length = end;
  }

  private reserve(size: number): void {
    if (this.length + size <= this.bytes.length) return;
    const bytes = Buffer.allocUnsafeSlow(2 * (this.length + size));
    this.bytes.copy(bytes, 0, 0, this.length);
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer);
  }
}
