import {
  closeSync,
  fstatSync,
  ftruncateSync,
  openSync,
  readSync,
  rmSync,
  writeSync,
  writevSync,
} from 'node:fs';
import { type Content, DONE, HEADER_BYTES, headerOf, STATE_AT, scan } from './format.js';

/** Where one request is on disk. */
export interface Piece {
  readonly segment: Segment;
  readonly offset: number;
  /** Of the request. */
  readonly length: number;
}

export interface Found extends Pick<Content, 'encoding' | 'count'> {
  readonly piece: Piece;
}

/** One file of the spool that this sender owns. It is appended to for a while, and removed when all of it is done with. */
export class Segment {
  size = 0;
  /** Pieces that have not been delivered or dropped. */
  live = 0;
  isGone = false;
  /** While it is being appended to. */
  private descriptor: number | undefined = undefined;

  constructor(
    readonly stem: string,
    readonly path: string,
  ) {}

  create(): void {
    this.descriptor = openSync(this.path, 'wx+', 0o600);
  }

  /** Another process may have removed it to make room. */
  get isWritable(): boolean {
    return this.descriptor !== undefined && fstatSync(this.descriptor).nlink > 0;
  }

  /** Throws if the disk does not take all of it, and then leaves none of it. */
  append(content: Content): Piece {
    const [descriptor, offset, { length }] = [this.descriptor as number, this.size, content.body];
    if (writevSync(descriptor, [headerOf(content), content.body], offset) < HEADER_BYTES + length) {
      ftruncateSync(descriptor, offset);
      throw Object.assign(new Error('the disk is full'), { code: 'ENOSPC' });
    }
    this.size += HEADER_BYTES + length;
    this.live++;
    return { segment: this, offset, length };
  }

  /** `undefined` if it has been damaged since it was written or found. */
  read({ offset, length }: Piece): Uint8Array | undefined {
    const bytes = Buffer.allocUnsafe(HEADER_BYTES + length);
    const size = this.withFile((descriptor) => readSync(descriptor, bytes, 0, bytes.length, offset));
    const [first] = scan(bytes.subarray(0, size));
    return first && !first.damaged ? first.body : undefined;
  }

  settle(pieces: readonly Piece[]): void {
    this.live -= pieces.length;
    if (this.live === 0) this.remove();
    else if (!this.isGone) {
      this.withFile((descriptor) => {
        for (const { offset } of pieces) writeSync(descriptor, DONE, 0, 1, offset + STATE_AT);
      });
    }
  }

  seal(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  remove(): void {
    this.seal();
    this.isGone = true;
    rmSync(this.path, { force: true });
  }

  private withFile<T>(work: (descriptor: number) => T): T {
    if (this.descriptor !== undefined) return work(this.descriptor);
    const descriptor = openSync(this.path, 'r+');
    try {
      return work(descriptor);
    } finally {
      closeSync(descriptor);
    }
  }
}
