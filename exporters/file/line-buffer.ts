import { report } from '../../src/core/diagnostics.js';
import { DeliveryCounts } from '../../src/core/export/counts.js';
import { errorType } from '../../src/core/input/error-type.js';
import { cancel, later, type Timer } from '../../src/core/platform/timers.js';
import type { RotatingFile } from './rotating-file.js';

const MAX_BYTES = 64 * 1024;
const DELAY_MS = 1000;

/** Gathers lines into few writes, and counts those that the disk does not take. */
export class LineBuffer {
  readonly counts = new DeliveryCounts();
  private lines: { text: string; count: number; end: number }[] = [];
  private timer: Timer | undefined;
  private readonly maxBytes: number;

  constructor(
    private readonly file: RotatingFile,
    maxFileBytes: number,
  ) {
    this.maxBytes = Math.min(MAX_BYTES, maxFileBytes / 4);
  }

  add(text: string, count: number): void {
    const size = Buffer.byteLength(text) + 1;
    if (this.bytes + size > this.maxBytes) this.flush();
    this.counts.accept(count);
    this.lines.push({ text, count, end: this.bytes + size });
    this.timer ??= later(DELAY_MS, () => this.flush());
  }

  flush(): void {
    const { lines, bytes } = this;
    cancel(this.timer);
    this.timer = undefined;
    this.lines = [];
    if (bytes === 0) return;
    let written = 0;
    let reason = 'ENOSPC';
    try {
      written = this.file.append(lines.map(({ text }) => `${text}\n`).join(''));
    } catch (error) {
      reason = errorType(error);
    }
    for (const { count, end } of lines) {
      // A line that lacks only its newline is whole: the next write supplies that.
      if (end - 1 <= written) this.counts.deliver(count);
      else this.counts.drop(count, reason);
    }
    if (written >= bytes - 1) return;
    const mend = reason === 'ENOSPC' ? 'free some space, or lower maxFiles' : 'check the directory';
    report(`file ${this.file.path}`, `records for ${this.file.path} were dropped (${reason}); ${mend}`);
  }

  private get bytes(): number {
    return this.lines.at(-1)?.end ?? 0;
  }
}
