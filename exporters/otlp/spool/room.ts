import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { Signal } from '../../../src/core/export/exporter.js';
import type { SpoolSettings } from '../messages.js';
import { codeOf } from '../transport/errors.js';
import { fileName, listSegments, scan } from './format.js';
import { removeFile, type Segment } from './segment.js';

export const MAX_SEGMENT_BYTES = 4 * 1024 * 1024;

/** Records of another owner's that this sender has removed. */
export interface Eviction {
  readonly owner: string;
  readonly signal: Signal;
  readonly count: number;
  /** When their file was last written or taken over, in Unix milliseconds. */
  readonly changedAt: number;
}

/** `undefined` if another process has just removed the file, or taken it over. */
export function readIfThere(path: string): Buffer | undefined {
  try {
    return readFileSync(path);
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** Keeps the directory within `maxBytes`, by removing the oldest files, whoever owns them. */
export class Room {
  /** What may be written before the directory's size is looked at again. */
  private allowance = 0;

  constructor(
    private readonly settings: SpoolSettings,
    /** This sender's own, by stem. */
    private readonly segments: ReadonlyMap<string, Segment>,
    private readonly evicted: (eviction: Eviction) => void,
  ) {}

  /** Uses up `size` bytes of the room that has been made, if there is that much. */
  take(size: number): boolean {
    if (size > this.allowance) return false;
    this.allowance -= size;
    return true;
  }

  /** Makes room for `size` bytes, which it uses up, and for some more. */
  make(size: number, self: string): void {
    const { directory, maxBytes } = this.settings;
    const files = listSegments(directory).map((name) => {
      const path = join(directory, fileName(name.stem, name.owner));
      const stats = statSync(path, { throwIfNoEntry: false });
      return { ...name, path, size: stats?.size ?? 0, changedAt: stats?.ctimeMs ?? 0 };
    });
    // All the writers together stay within what is made free here.
    const reserve = Math.min(maxBytes / 16, 16 * MAX_SEGMENT_BYTES);
    let excess = files.reduce((sum, file) => sum + file.size, 0) + Math.max(size, reserve) - maxBytes;
    for (const file of files) {
      if (excess <= 0) break;
      excess -= file.size;
      const own = file.owner === self ? this.segments.get(file.stem) : undefined;
      if (own) own.remove();
      else this.evict(file.path, file);
    }
    const writers = new Set([self, ...files.map(({ owner }) => owner)]).size;
    this.allowance = Math.max(0, reserve / writers - size);
  }

  private evict(path: string, { owner, signal, changedAt }: Omit<Eviction, 'count'>): void {
    const bytes = readIfThere(path);
    if (!bytes) return;
    let count = 0;
    for (const piece of scan(bytes)) count += piece.count;
    if (removeFile(path) && count > 0) this.evicted({ owner, signal, count, changedAt });
  }
}
