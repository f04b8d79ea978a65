import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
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
import { type Found, type Piece, Segment } from './segment.js';

const MAX_SEGMENT_BYTES = 4 * 1024 * 1024;
/** How often the directory is searched for what a process that has ended left there. */
const RECOVER_EVERY_MS = 5000;
/** How long the disk is left alone after it has failed. */
const REST_MS = 1000;

export interface SpoolOwner {
  readonly emit: Emit;
  canSend(signal: Signal, encoding: Content['encoding']): boolean;
  /** `damaged` counts records that are known to be lost. */
  recovered(signal: Signal, found: readonly Found[], damaged: number): void;
  /** Some segments are gone, to make room. */
  evicted(): void;
  progressed(): void;
}

/** Keeps requests on disk until they are delivered. None of its methods throws: without the disk, they stay in memory. */
export class Spool {
  /** True until the directory has been searched once. */
  isRecovering = true;
  private owners: Owners | undefined = undefined;
  /** By stem. */
  private readonly segments = new Map<string, Segment>();
  private readonly writing = new Map<string, Segment>();
  private serial = 0;
  /** What may be written before the directory's size is looked at again. */
  private allowance = 0;
  private restUntil = 0;
  private closed = false;
  private readonly alarm = new Alarm(() => this.open());

  constructor(
    readonly settings: SpoolSettings,
    private readonly owner: SpoolOwner,
  ) {}

  open(): void {
    void this.recover()
      .catch((error: unknown) => this.failed(error))
      .then(() => {
        this.isRecovering = false;
        if (!this.closed) this.alarm.set(clock() + RECOVER_EVERY_MS);
        this.owner.progressed();
      });
  }

  append(content: Content): Piece | undefined {
    const size = HEADER_BYTES + content.body.length;
    if (clock() < this.restUntil || size > this.settings.maxBytes) return undefined;
    try {
      if (size > this.allowance) this.makeRoom(size);
      this.allowance -= size;
      return this.segmentFor(content).append(content);
    } catch (error) {
      for (const segment of this.writing.values()) if (segment.live === 0) this.settleIn(segment, []);
      this.failed(error);
      return undefined;
    }
  }

  /** The request, or the reason for its loss. */
  read(piece: Piece): Uint8Array | 'spool_full' | 'spool_damaged' {
    try {
      const body = piece.segment.read(piece);
      if (body) return body;
    } catch (error) {
      if (codeOf(error) === 'ENOENT') {
        this.warn(
          'spool_full',
          'records were dropped, because another process made room in the spool. Check the receiver, or raise spool.maxBytes',
        );
        return 'spool_full';
      }
    }
    this.warnOfDamage(piece.segment.path, piece.offset);
    return 'spool_damaged';
  }

  settle(pieces: readonly Piece[]): void {
    for (const segment of new Set(pieces.map((piece) => piece.segment)))
      this.settleIn(
        segment,
        pieces.filter((piece) => piece.segment === segment),
      );
  }

  /** Leaves what is not delivered to whoever comes next. */
  close(): void {
    this.closed = true;
    this.alarm.clear();
    for (const segment of this.segments.values()) {
      segment.seal();
      this.rename(segment.path, segment.stem, NOBODY);
    }
    this.owners?.close();
  }

  private settleIn(segment: Segment, pieces: readonly Piece[]): void {
    try {
      segment.settle(pieces);
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') this.failed(error);
    }
    if (segment.isGone) this.segments.delete(segment.stem);
  }

  private prepare(): Owners {
    mkdirSync(this.settings.directory, { recursive: true, mode: 0o700 });
    this.owners ??= new Owners(this.settings.directory);
    this.owners.renew();
    return this.owners;
  }

  private segmentFor(content: Content): Segment {
    const key = `${content.signal} ${content.encoding}`;
    const current = this.writing.get(key);
    if (current?.isWritable && current.size < Math.min(MAX_SEGMENT_BYTES, this.settings.maxBytes / 16))
      return current;
    current?.seal();
    const { self } = this.prepare();
    const stem = newStem(this.serial++, self, content);
    const segment = new Segment(stem, this.pathOf(stem, self));
    segment.create();
    this.segments.set(stem, segment);
    this.writing.set(key, segment);
    return segment;
  }

  /** Removes the oldest files, whoever owns them. An owner counts its own loss when it misses one. */
  private makeRoom(size: number): void {
    const { maxBytes } = this.settings;
    const { self } = this.prepare();
    const files = listSegments(this.settings.directory).map((name) => {
      const path = this.pathOf(name.stem, name.owner);
      return { ...name, path, size: statSync(path, { throwIfNoEntry: false })?.size ?? 0 };
    });
    // All the writers together stay within what is made free here.
    const reserve = Math.min(maxBytes / 16, 16 * MAX_SEGMENT_BYTES);
    this.allowance = Math.max(size, reserve / new Set([self, ...files.map(({ owner }) => owner)]).size);
    let excess = files.reduce((sum, file) => sum + file.size, 0) + Math.max(size, reserve) - maxBytes;
    for (const file of files) {
      if (excess <= 0) break;
      excess -= file.size;
      if (file.owner !== self)
        this.warn(
          'spool_full',
          "the spool is full, so another process's oldest records are dropped. Check the receiver, or raise spool.maxBytes",
        );
      rmSync(file.path, { force: true });
      this.segments.get(file.stem)?.remove();
      if (this.segments.delete(file.stem)) queueMicrotask(() => this.owner.evicted());
    }
  }

  private async recover(): Promise<void> {
    const owners = this.prepare();
    const names = listSegments(this.settings.directory);
    const sockets = readdirSync(this.settings.directory).flatMap(
      (name) => /^(\d+-\w+)\.sock$/.exec(name)?.[1] ?? [],
    );
    const gone = new Set<string>();
    for (const owner of new Set([...names.map((name) => name.owner), ...sockets])) {
      const changedAt = (): number => this.lastChange(names.filter((name) => name.owner === owner));
      if (owner !== owners.self && (await owners.isGone(owner, changedAt))) gone.add(owner);
    }
    for (const name of names.filter(({ owner }) => gone.has(owner))) {
      if (this.closed) return;
      const wanted = this.owner.canSend(name.signal, name.encoding);
      // Only one process can win the rename.
      const path = this.rename(this.pathOf(name.stem, name.owner), name.stem, wanted ? owners.self : NOBODY);
      if (path && wanted) this.adopt(name, path);
      else if (path && name.owner !== NOBODY)
        this.warn(
          'spool unsent',
          `the spool has ${name.signal} in ${name.encoding} that this exporter cannot send; use tercet send`,
        );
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

  private adopt({ stem, signal }: SegmentName, path: string): void {
    const segment = new Segment(stem, path);
    const found: Found[] = [];
    const damaged: Piece[] = [];
    let lost = 0;
    for (const piece of scan(readFileSync(path))) {
      const { offset, count } = piece;
      if (!piece.damaged)
        found.push({
          piece: { segment, offset, length: piece.body.length },
          encoding: piece.encoding,
          count,
        });
      else {
        this.warnOfDamage(path, offset);
        if (count > 0) damaged.push({ segment, offset, length: 0 });
        lost += count;
      }
    }
    segment.live = found.length + damaged.length;
    this.segments.set(stem, segment);
    this.settleIn(segment, damaged);
    this.owner.recovered(signal, found, lost);
  }

  private rename(path: string, stem: string, owner: string): string | undefined {
    try {
      renameSync(path, this.pathOf(stem, owner));
      return this.pathOf(stem, owner);
    } catch {
      return undefined;
    }
  }

  private pathOf(stem: string, owner: string): string {
    return join(this.settings.directory, fileName(stem, owner));
  }

  private failed(error: unknown): void {
    this.restUntil = clock() + REST_MS;
    this.warn(
      'spool',
      `the spool in ${this.settings.directory} cannot be used (${codeOf(error)}), so records wait in memory. Check its space and its permissions`,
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
