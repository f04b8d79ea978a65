import {
  closeSync,
  fstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  renameSync,
  rmSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { spanIdToHex } from '../../src/core/context/ids.js';
import { pause } from '../../src/core/platform/timers.js';

const NEWLINE = 0x0a;

export function makeDirectory(directory: string): void {
  mkdirSync(directory, { recursive: true, mode: 0o700 });
}

function isMissing(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === 'ENOENT';
}

/** Whether a crash or a full disk has left half a line at the end. */
function endsTorn(descriptor: number): boolean {
  const { size } = fstatSync(descriptor);
  const last = Buffer.of(NEWLINE);
  if (size > 0) readSync(descriptor, last, 0, 1, size - 1);
  if (last[0] === NEWLINE) return false;
  // It looks the same while another process is in the middle of its write.
  pause(20);
  return fstatSync(descriptor).size === size;
}

/**
 * One signal's file. Processes can share it without a lock: each opens it afresh for every batch and appends
 * whole lines in one write, and rotation is one rename to a name that nobody else would choose.
 */
export class RotatingFile {
  readonly path: string;
  private rotations = 0;

  constructor(
    private readonly directory: string,
    private readonly stem: string,
    private readonly extension: string,
    private readonly maxBytes: number,
    private readonly maxFiles: number,
  ) {
    this.path = join(directory, stem + extension);
  }

  /** Appends whole lines, and returns how many of their bytes were written. Fewer than all means a full disk. */
  append(lines: string): number {
    let descriptor = this.open();
    const { size } = fstatSync(descriptor);
    if (size > 0 && size + Buffer.byteLength(lines) > this.maxBytes) {
      closeSync(descriptor);
      this.rotate();
      descriptor = this.open();
    }
    try {
      const repair = endsTorn(descriptor) ? '\n' : '';
      return writeSync(descriptor, repair + lines) - repair.length;
    } finally {
      closeSync(descriptor);
    }
  }

  private open(): number {
    try {
      return openSync(this.path, 'a+', 0o600);
    } catch (error) {
      if (!isMissing(error)) throw error;
      makeDirectory(this.directory);
      return openSync(this.path, 'a+', 0o600);
    }
  }

  private rotate(): void {
    const { directory, stem, extension } = this;
    const time = new Date().toISOString().replace(/[-:.]/g, '');
    // The count keeps order within a millisecond. Process ids repeat across containers, so chance does the rest.
    const unique = spanIdToHex(this.rotations++, (Math.random() * 2 ** 32) | 0);
    try {
      renameSync(this.path, join(directory, `${stem}-${time}-${unique}${extension}`));
    } catch (error) {
      // Another process has just rotated it.
      if (!isMissing(error)) throw error;
    }
    const ours = new RegExp(`^${stem}-\\d{8}T\\d{9}Z-[0-9a-f]{16}\\${extension}$`);
    const newestFirst = readdirSync(directory)
      .filter((name) => ours.test(name))
      .sort()
      .reverse();
    for (const name of newestFirst.slice(this.maxFiles - 1)) rmSync(join(directory, name), { force: true });
  }
}
