import { mkdirSync, readdirSync, renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { Signal } from '../../../src/core/export/exporter.js';
import type { Emit, SpoolSettings } from '../messages.js';
import { Alarm, clock } from '../timer.js';
import { codeOf } from '../transport/errors.js';
import {
  type Content,
  fileName,
  HEADER_BYTES,
  listSegments,
  newStem,
  type SegmentName,
  scan,
} from './format.js';
import { NOBODY, Owners } from './owners.js';
import { type Eviction, MAX_SEGMENT_BYTES, Room, readIfThere } from './room.js';
import { type Extent, Segment } from './segment.js';

/** How often the directory is searched for what a process that has ended left there. */
const SEARCH_EVERY_MS = 5000;
/** How long the disk is left alone after it has failed. */
export const REST_MS = 1000;
/** However many flushes there are, they look at the directory no more often than this. */
const REVIEW_EVERY_MS = 50;
const WARN_EVERY_MS = 60_000;

/** An intact piece. */
export interface Found extends Omit<Content, 'signal'> {
  readonly extent: Extent;
}

export interface SpoolOwner {
  readonly emit: Emit;
  canSend(signal: Signal, encoding: Content['encoding']): boolean;
  /** A file has been taken over. */
  recovered(name: SegmentName, extent: Extent): void;
  /** Records that an ended process left are lost, before any sender had them. */
  lost(signal: Signal, count: number, reason: 'spool_full' | 'spool_damaged'): void;
  /** Some segments are gone, to make room. */
  evicted(): void;
  /** The disk may take what it could not before. */
  spill(): void;
  progressed(): void;
}

/**
 * Keeps requests on disk until they are delivered. None of its methods throws. Only a failed checksum is damage:
 * whatever else the disk fails at is tried again later.
 */
export class Spool {
  /** True until the directory has been searched once. */
  isRecovering = true;
  private owners: Owners | undefined = undefined;
  /** By stem. */
  private readonly segments = new Map<string, Segment>();
  private readonly writing = new Map<string, Segment>();
  private readonly room: Room;
  /** A running owner counts its own loss. These wait until it is known whether theirs runs. */
  private readonly evictions = new Set<Eviction>();
  private serial = 0;
  private restUntil = 0;
  private reviewedAt = -Infinity;
  private warnedAt = -Infinity;
  private isSearching = false;
  private closed = false;
  private readonly alarm = new Alarm(() => void this.search());

  constructor(
    readonly settings: SpoolSettings,
    private readonly owner: SpoolOwner,
  ) {
    this.room = new Room(settings, this.segments, (eviction) => {
      this.evictions.add(eviction);
      this.warn(
        'spool_full',
        "the spool is full, so another process's oldest records are dropped. Check the receiver, or raise spool.maxBytes",
      );
      void this.countEvictions([eviction]);
    });
  }

  /** Takes over what ended processes have left, now and from time to time. */
  async search(): Promise<void> {
    this.alarm.set(clock() + SEARCH_EVERY_MS);
    if (this.isSearching) return;
    this.isSearching = true;
    await this.recover().catch((error: unknown) => this.failed(error));
    await this.countEvictions([...this.evictions]);
    this.isSearching = this.isRecovering = false;
    if (this.closed) return;
    this.reviewedAt = -Infinity;
    this.review();
    this.owner.progressed();
  }

  /** Brings the counts and the disk into line: misses what others have removed, and writes what could not be written. */
  review(): void {
    if (clock() < this.reviewedAt + REVIEW_EVERY_MS) return;
    this.reviewedAt = clock();
    this.attempt(() => {
      const { self } = this.prepare();
      const names = listSegments(this.settings.directory);
      const stems = new Set(names.flatMap(({ stem, owner }) => (owner === self ? stem : [])));
      for (const segment of this.segments.values()) if (!stems.has(segment.stem)) segment.isGone = true;
    });
    for (const segment of this.segments.values()) this.catchUp(segment);
    this.restUntil = 0;
    this.owner.spill();
  }

  append(content: Content): Extent | undefined {
    const size = HEADER_BYTES + content.body.length;
    if (this.closed || clock() < this.restUntil || size > this.settings.maxBytes) return undefined;
    if (!this.room.take(size)) {
      const made = this.attempt(() => this.room.make(size, this.claim()) ?? true);
      for (const segment of this.segments.values()) if (segment.isGone) this.catchUp(segment);
      if (!made) return undefined;
    }
    const extent = this.attempt(() => this.segmentFor(content).append(content));
    if (!extent) for (const segment of this.writing.values()) this.catchUp(segment);
    return extent;
  }

  /**
   * The intact pieces of an extent, which take its place. Its other records are damaged, and stay in `extent.left`.
   * `undefined` if the file is gone, or cannot be read just now.
   */
  read(extent: Extent): Found[] | undefined {
    const { segment } = extent;
    if (segment.isGone || clock() < segment.readableAt) return undefined;
    const bytes = this.attempt(() => segment.read(extent), segment);
    if (!bytes) {
      segment.failedReads++;
      segment.readableAt = clock() + REST_MS;
      if (segment.isGone) this.catchUp(segment);
      return undefined;
    }
    const found: Found[] = [];
    let damagedAt: number | undefined;
    for (const piece of scan(bytes)) {
      const offset = extent.offset + piece.offset;
      if (piece.damaged) {
        damagedAt ??= offset;
        if (piece.count > 0) segment.mark(offset);
        continue;
      }
      const { encoding, count, body } = piece;
      const end = offset + HEADER_BYTES + body.length;
      found.push({ encoding, count, body, extent: { segment, offset, end, left: count } });
      extent.left -= count;
    }
    if (extent.left > 0) {
      this.warnOfDamage(segment.path, damagedAt ?? extent.offset + bytes.length);
      segment.live -= extent.left;
      this.catchUp(segment);
    }
    return found;
  }

  /** Lets go of `count` records of each piece. A piece is marked when none of its records is left. */
  settle(parts: readonly { readonly extent: Extent | undefined; readonly count: number }[]): void {
    const touched = new Set<Segment>();
    for (const { extent, count } of parts) {
      if (!extent || extent.segment.isGone) continue;
      extent.left -= count;
      extent.segment.live -= count;
      if (extent.left === 0) extent.segment.mark(extent.offset);
      touched.add(extent.segment);
    }
    for (const segment of touched) this.catchUp(segment);
  }

  /** Leaves what is not delivered to whoever comes next. Without this sender's socket, a file is free under any name. */
  close(): void {
    this.closed = true;
    this.alarm.clear();
    for (const segment of this.segments.values()) {
      this.catchUp(segment);
      this.attempt(() => segment.seal());
      if (!segment.isGone) this.attempt(() => this.rename(segment.path, segment.stem, NOBODY));
    }
    this.attempt(() => this.owners?.close());
  }

  private catchUp(segment: Segment): void {
    this.attempt(() => segment.catchUp(), segment);
    if (!segment.isGone || !this.segments.delete(segment.stem)) return;
    this.attempt(() => segment.seal());
    // Later, because a backlog may be in the middle of a change.
    if (segment.live > 0) queueMicrotask(() => this.closed || this.owner.evicted());
  }

  private prepare(): Owners {
    mkdirSync(this.settings.directory, { recursive: true, mode: 0o700 });
    this.owners ??= new Owners(this.settings.directory);
    this.owners.renew();
    return this.owners;
  }

  /** The name under which this sender may own files. Throws while others could not tell that it runs. */
  private claim(): string {
    return this.prepare().claim();
  }

  private segmentFor(content: Content): Segment {
    const key = `${content.signal} ${content.encoding}`;
    const current = this.writing.get(key);
    if (current?.isWritable && current.size < Math.min(MAX_SEGMENT_BYTES, this.settings.maxBytes / 16))
      return current;
    current?.seal();
    const self = this.claim();
    const stem = newStem(this.serial++, self, content);
    const segment = new Segment(stem, this.pathOf(stem, self));
    segment.create();
    this.segments.set(stem, segment);
    this.writing.set(key, segment);
    return segment;
  }

  private async countEvictions(evictions: readonly Eviction[]): Promise<void> {
    for (const eviction of evictions) {
      // Without an answer, the next search asks again.
      const isGone = await this.owners
        ?.isGone(eviction.owner, () => eviction.changedAt)
        .catch(() => undefined);
      if (isGone !== undefined && this.evictions.delete(eviction) && isGone)
        this.owner.lost(eviction.signal, eviction.count, 'spool_full');
    }
  }

  private async recover(): Promise<void> {
    const owners = this.prepare();
    // By then it is known why a socket could not be made.
    await new Promise(setImmediate);
    const self = owners.claim();
    const names = listSegments(this.settings.directory);
    const sockets = readdirSync(this.settings.directory).flatMap(
      (name) => /^(\d+-\w+)\.sock$/.exec(name)?.[1] ?? [],
    );
    const gone = new Set<string>();
    for (const owner of new Set([...names.map((name) => name.owner), ...sockets])) {
      const changedAt = (): number => this.lastChange(names.filter((name) => name.owner === owner));
      if (owner !== self && (await owners.isGone(owner, changedAt))) gone.add(owner);
    }
    for (const name of names.filter(({ owner }) => gone.has(owner))) {
      if (this.closed) return;
      try {
        this.takeOver(name, self);
      } catch (error) {
        // Any other failure may be this file's alone.
        if (codeOf(error) === 'EROFS') throw error;
        this.failed(error, SEARCH_EVERY_MS);
      }
      // New records must not wait for all of a large spool.
      await new Promise(setImmediate);
    }
    for (const owner of gone) owners.forget(owner);
  }

  /** A file that is missing has only just been removed or renamed. */
  private lastChange(names: readonly SegmentName[]): number {
    return names.reduce((latest, { stem, owner }) => {
      const stats = statSync(this.pathOf(stem, owner), { throwIfNoEntry: false });
      return Math.max(latest, stats?.ctimeMs ?? Date.now());
    }, 0);
  }

  private takeOver(name: SegmentName, self: string): void {
    const { stem, signal, encoding, owner } = name;
    const path = this.pathOf(stem, owner);
    if (!this.owner.canSend(signal, encoding)) {
      if (owner !== NOBODY && this.rename(path, stem, NOBODY))
        this.warn(
          'spool unsent',
          `the spool has ${signal} in ${encoding} that this exporter cannot send; use tercet send`,
        );
      return;
    }
    // Read first, so that this sender owns no file whose records it has not counted. Only one process can win the rename.
    const bytes = readIfThere(path);
    if (!bytes || !this.rename(path, stem, self)) return;
    const segment = new Segment(stem, this.pathOf(stem, self), bytes.length);
    for (const { damaged, offset, count } of scan(bytes)) {
      if (!damaged) segment.live += count;
      else this.warnOfDamage(segment.path, offset);
      if (!damaged || count === 0) continue;
      segment.mark(offset);
      this.owner.lost(signal, count, 'spool_damaged');
    }
    this.segments.set(stem, segment);
    this.catchUp(segment);
    if (segment.live > 0)
      this.owner.recovered(name, { segment, offset: 0, end: bytes.length, left: segment.live });
  }

  /** False if another process has just removed the file, or taken it over. */
  private rename(path: string, stem: string, owner: string): boolean {
    try {
      renameSync(path, this.pathOf(stem, owner));
      return true;
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return false;
      throw error;
    }
  }

  private pathOf(stem: string, owner: string): string {
    return join(this.settings.directory, fileName(stem, owner));
  }

  /** `undefined` if `work` fails. If that is because `segment` is missing, another process has made room. */
  private attempt<T>(work: () => T, segment?: Segment): T | undefined {
    try {
      return work();
    } catch (error) {
      if (segment && codeOf(error) === 'ENOENT') segment.isGone = true;
      else this.failed(error);
      // A file that cannot be read or marked is no reason to keep new records off the disk.
      if (!segment) this.restUntil = clock() + REST_MS;
      return undefined;
    }
  }

  private failed(error: unknown, againInMs = REST_MS): void {
    if (this.closed) return;
    this.alarm.set(clock() + againInMs);
    if (clock() < this.warnedAt + WARN_EVERY_MS) return;
    this.warnedAt = clock();
    this.warn(
      'spool',
      `the spool in ${this.settings.directory} cannot be used (${codeOf(error)}), so records wait in memory, and its files are tried again later. Check its space, its permissions and the limit on open files`,
    );
  }

  private warnOfDamage(path: string, offset: number): void {
    this.warn(
      'spool_damaged',
      `a torn or damaged piece of the spool is left out, at byte ${offset} of ${path}`,
    );
  }

  private warn(topic: string, message: string): void {
    this.owner.emit({ type: 'warning', topic, message });
  }
}
