import type { Signal } from '../../../src/core/export/exporter.js';
import type { Progress } from '../messages.js';
import type { EncodingName, Request } from '../requests/format.js';
import { REQUEST_FORMATS } from '../requests/index.js';
import type { Piece } from '../spool/segment.js';
import type { Spool } from '../spool/spool.js';

/** Records that have not been delivered: a request of their own, which may be joined with its neighbours or cut. */
export interface Batch {
  /** Rises with each batch that is read. A part has its whole's, and what is recovered has 0. */
  readonly serial: number;
  readonly encoding: EncodingName;
  readonly count: number;
  /** Of the body. */
  readonly length: number;
  readonly createdAt: number;
  /** Absent for one that is only on disk. */
  body: Uint8Array | undefined;
  readonly piece: Piece | undefined;
  /** What it counts for against the memory queue, if it is not on disk. */
  readonly weight: number;
}

type Origin = Pick<Batch, 'serial' | 'encoding' | 'createdAt' | 'weight'>;

/** The bodies of spooled batches that are also kept in memory, so that a receiver that keeps up costs no reading. */
const MAX_CACHED_BYTES = 4 * 1024 * 1024;

/** One signal's batches that are waiting to be sent, oldest first, in memory or on disk. */
export class Backlog {
  bytes = 0;
  records = 0;
  private batches: Batch[] = [];
  /** No batch that is only in memory is older. A spool can hold very many, which `expire` must not go through each time. */
  private inMemorySince = Infinity;

  constructor(
    private readonly signal: Signal,
    private readonly spool: Spool | undefined,
    private readonly progress: (progress: Progress) => void,
  ) {}

  get oldest(): Batch | undefined {
    return this.batches[0];
  }

  add(request: Request, origin: Origin): void {
    const batch = this.store(request, origin, this.bytes < MAX_CACHED_BYTES);
    if (batch.piece) this.progress({ spooled: batch.count, freed: [batch.count, origin.weight] });
    this.batches.push(batch);
    this.tally(batch, 1);
  }

  /** Puts batches where their age says: those that are to be sent again, and those that are recovered. */
  insert(batches: readonly Batch[]): void {
    // Sorting is stable, so these stay ahead of later parts of the same whole, and behind what was recovered before.
    const merged =
      batches[0]?.serial === 0 && !batches[0].body
        ? this.batches.concat(batches)
        : batches.concat(this.batches);
    this.batches = merged.sort((first, second) => first.serial - second.serial);
    for (const batch of batches) this.tally(batch, 1);
  }

  /** Takes the oldest batches that fit one request, with their bodies, cutting the first if it is too large alone. */
  take(maxBytes: number, maxRecords: number): Batch[] {
    const taken: Batch[] = [];
    let [bytes, records, at] = [0, 0, 0];
    for (let next = this.batches[0]; next; next = this.batches[at]) {
      const fits = bytes + next.length <= maxBytes && records + next.count <= maxRecords;
      if (taken.length > 0 && (!fits || next.encoding !== taken[0]?.encoding)) break;
      this.tally(next, -1);
      const body = this.load(next);
      if (body && !fits && next.count > 1) {
        this.batches.splice(at, 1, ...this.halve(next, body));
        continue;
      }
      at++;
      if (!body) continue;
      taken.push(next);
      bytes += next.length;
      records += next.count;
    }
    this.batches.splice(0, at);
    return taken;
  }

  /** Takes out the batches that `gone` picks, if any, and counts them as dropped. */
  drop(gone: (batch: Batch) => boolean, reason: string, warn: () => void): void {
    const dropped = this.batches.filter(gone);
    if (dropped.length === 0) return;
    warn();
    this.batches = this.batches.filter((batch) => !gone(batch));
    for (const batch of dropped) this.tally(batch, -1);
    this.settle(dropped, reason);
  }

  /** Drops the batches in memory that were made no later than `time`. What is on disk has its own limit. */
  expire(time: number, warn: () => void): void {
    if (this.inMemorySince > time) return;
    this.drop(({ piece, createdAt }) => !piece && createdAt <= time, 'retries_exhausted', warn);
    this.inMemorySince = this.batches.reduce(
      (oldest, { piece, createdAt }) => (piece ? oldest : Math.min(oldest, createdAt)),
      Infinity,
    );
  }

  /** Lets go of batches that are done with: `dropped` of their records for `reason`, by default all, and the rest as exported. */
  settle(batches: readonly Batch[], reason: string, dropped?: number, keepOnDisk = false): void {
    const sum = (of: (batch: Batch) => number): number =>
      batches.reduce((total, batch) => total + of(batch), 0);
    const count = sum((batch) => batch.count);
    const spooled = sum((batch) => (batch.piece ? batch.count : 0));
    const lost = Math.min(dropped ?? count, count);
    if (!keepOnDisk) this.spool?.settle(batches.flatMap(({ piece }) => piece ?? []));
    this.progress({
      exported: count - lost,
      dropped: [lost, reason],
      spooled: -spooled,
      freed: [count - spooled, sum(({ weight }) => weight)],
    });
  }

  private store({ body, count }: Request, origin: Origin, cache: boolean, toDisk = true): Batch {
    const { serial, encoding, createdAt, weight } = origin;
    const piece = toDisk ? this.spool?.append({ signal: this.signal, encoding, count, body }) : undefined;
    return {
      serial,
      encoding,
      createdAt,
      count,
      length: body.length,
      body: piece && !cache ? undefined : body,
      piece,
      weight: piece ? 0 : weight,
    };
  }

  private load(batch: Batch): Uint8Array | undefined {
    const loaded = batch.body ?? (this.spool as Spool).read(batch.piece as Piece);
    if (typeof loaded === 'string') this.settle([batch], loaded);
    else batch.body = loaded;
    return batch.body;
  }

  /** The halves replace their whole on disk too, so that a part that has been delivered is never sent again. */
  private halve(whole: Batch, body: Uint8Array): Batch[] {
    const [first, second] = REQUEST_FORMATS[whole.encoding].halve(this.signal, body);
    const weight = Math.round((whole.weight * first.body.length) / (first.body.length + second.body.length));
    const halves = [first, second].map((half, index) => {
      const origin = { ...whole, weight: index === 0 ? weight : whole.weight - weight };
      const part = this.store(half, origin, true, whole.piece !== undefined);
      // It had been on disk, and the disk is full now.
      if (whole.piece && !part.piece) this.progress({ spooled: -part.count, freed: [-part.count, 0] });
      this.tally(part, 1);
      return part;
    });
    if (whole.piece) this.spool?.settle([whole.piece]);
    return halves;
  }

  private tally({ length, count, piece, createdAt }: Batch, sign: number): void {
    if (sign > 0 && !piece) this.inMemorySince = Math.min(this.inMemorySince, createdAt);
    this.bytes += sign * length;
    this.records += sign * count;
  }
}
