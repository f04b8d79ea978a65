import {
  closeSync,
  fstatSync,
  ftruncateSync,
  openSync,
  readSync,
  unlinkSync,
  writeSync,
  writevSync,
} from 'node:fs';
import { codeOf, failure } from '../transport/errors.js';
import { type Content, DONE, HEADER_BYTES, headerOf, STATE_AT } from './format.js';

/** Where some records are on disk: in one piece, or in neighbouring pieces of one file. */
export interface Extent {
  readonly segment: Segment;
  readonly offset: number;
  readonly end: number;
  /** Records that have not been delivered or dropped. */
  left: number;
}

/** Says whether it was this call that removed the file. */
export function removeFile(path: string): boolean {
  try {
    unlinkSync(path);
    return true;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return false;
    throw error;
  }
}

/**
 * One file of the spool that this sender owns. It is appended to for a while, and removed when all of it is done with.
 * Its methods throw what the disk does, and `catchUp` then makes up for what could not be written.
 */
export class Segment {
  /** Records that have not been delivered or dropped. */
  live = 0;
  isGone = false;
  /** Reads that have failed in a row, and when the next may be tried. */
  failedReads = 0;
  readableAt = 0;
  /** While it is being appended to. */
  private descriptor: number | undefined = undefined;
  /** The offsets of pieces that are done with, and do not say so yet. */
  private unmarked: number[] = [];
  /** Whether a write that failed may have left bytes past `size`. */
  private isTorn = false;

  constructor(
    readonly stem: string,
    readonly path: string,
    public size = 0,
  ) {}

  create(): void {
    this.descriptor = openSync(this.path, 'wx+', 0o600);
  }

  /** Another process may have removed it to make room. */
  get isWritable(): boolean {
    return this.descriptor !== undefined && !this.isTorn && fstatSync(this.descriptor).nlink > 0;
  }

  append(content: Content): Extent {
    const [offset, length] = [this.size, HEADER_BYTES + content.body.length];
    this.isTorn = true;
    if (writevSync(this.descriptor as number, [headerOf(content), content.body], offset) < length)
      throw failure('ENOSPC');
    this.isTorn = false;
    this.size += length;
    this.live += content.count;
    return { segment: this, offset, end: this.size, left: content.count };
  }

  /** Fewer bytes than were asked for mean that the file has been cut short. */
  read({ offset, end }: Extent): Buffer {
    const bytes = Buffer.allocUnsafe(end - offset);
    let size = 0;
    this.withFile('r', (descriptor) => {
      for (let got = -1; got !== 0 && size < bytes.length; size += got)
        got = readSync(descriptor, bytes, size, bytes.length - size, offset + size);
    });
    this.failedReads = 0;
    return bytes.subarray(0, size);
  }

  /** Notes that the piece at `offset` is done with, for `catchUp` to write. */
  mark(offset: number): void {
    this.unmarked.push(offset);
  }

  /** Makes the file say what is known of it. */
  catchUp(): void {
    if (this.isGone) return;
    try {
      if (this.live <= 0) this.remove();
    } finally {
      if (!this.isGone) this.amend();
    }
  }

  seal(): void {
    const { descriptor } = this;
    // A close that fails has still freed the number, which may soon be the application's.
    this.descriptor = undefined;
    if (descriptor !== undefined) closeSync(descriptor);
  }

  remove(): void {
    this.seal();
    removeFile(this.path);
    this.isGone = true;
  }

  private amend(): void {
    const { unmarked } = this;
    if (unmarked.length === 0 && !this.isTorn) return;
    // All that is still to do is to remove it, so a disk that stays read-only costs no memory.
    if (this.live <= 0) this.unmarked = [];
    this.withFile('r+', (descriptor) => {
      for (; unmarked.length > 0; unmarked.pop())
        writeSync(descriptor, DONE, 0, 1, (unmarked.at(-1) as number) + STATE_AT);
      if (this.isTorn) ftruncateSync(descriptor, this.size);
      this.isTorn = false;
    });
  }

  private withFile(flags: 'r' | 'r+', work: (descriptor: number) => void): void {
    const descriptor = this.descriptor ?? openSync(this.path, flags);
    try {
      work(descriptor);
    } finally {
      if (descriptor !== this.descriptor) closeSync(descriptor);
    }
  }
}
