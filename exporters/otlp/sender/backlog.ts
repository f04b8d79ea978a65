import type { Signal } from '../../../src/core/export/exporter.js';
import type { Progress } from '../messages.js';
import type { EncodingName, Request } from '../requests/format.js';
import { REQUEST_FORMATS } from '../requests/index.js';
import type { Extent } from '../spool/segment.js';
import type { Spool } from '../spool/spool.js';
import { type Batch, pushJoined, shed, sumOf } from './batch.js';

type Origin = Pick<Batch, 'serial' | 'encoding' | 'createdAt' | 'weight'>;

/** The bodies of spooled batches that are also kept in memory, so that a receiver that keeps up costs no reading. */
const MAX_CACHED_BYTES = 4 * 1024 * 1024;
const MAX_CACHED_BATCHES = 4096;
/** Metrics are to arrive in order, so later ones wait for this many tries at a file that cannot be read. */
const METRIC_READS = 30;

/** One signal's batches that are waiting to be sent, oldest first, in memory or on disk. */
export class Backlog {
  bytes = 0;
  records = 0;
  private batches: Batch[] = [];
  /** No batch that is only in memory is older. `expire` and `spill` must not go through the others each time. */
  private inMemorySince = Infinity;

  constructor(
    private readonly signal: Signal,
    private readonly spool: Spool | undefined,
    private readonly progress: (progress: Progress) => void,
  ) {}

  get oldest(): Batch | undefined {
    return this.batches[0];
  }

  add({ body, count }: Request, origin: Origin): void {
    this.push({ ...origin, count, length: body.length, body, extent: undefined });
  }

  /** Puts a file of another process's behind those that were recovered before, and ahead of all else. */
  recover(encoding: EncodingName, extent: Extent): void {
    const [count, length] = [extent.left, extent.end - extent.offset];
    const batch = { serial: 0, encoding, count, length, createdAt: 0, body: undefined, extent, weight: 0 };
    this.batches.splice(this.batches.findLastIndex(({ serial }) => serial === 0) + 1, 0, batch);
    this.tally(batch, 1);
    this.progress({ recovered: count, spooled: count });
  }

  /** Puts batches that are to be sent again where their age says. */
  putBack(batches: readonly Batch[]): void {
    // Sorting is stable, so these stay ahead of later parts of the same whole.
    this.batches = batches.concat(this.batches).sort((first, second) => first.serial - second.serial);
    for (const batch of batches) this.tally(batch, 1);
    if (batches.some(({ extent }) => !extent)) this.spill();
  }

  /** Writes to the disk what it did not take at the time. */
  spill(): void {
    if (!this.spool || this.inMemorySince === Infinity) return;
    this.inMemorySince = Infinity;
    this.bytes = this.records = 0;
    for (const batch of this.batches.splice(0)) this.push(batch);
  }

  /**
   * Takes the oldest batches that fit one request, with their bodies, cutting the first if it is too large alone.
   * It passes over the first `skip` batches, and those that cannot be read just now.
   */
  take(maxBytes: number, maxRecords: number, skip = 0): Batch[] {
    const taken: Batch[] = [];
    let [bytes, records, start] = [0, 0, skip];
    for (let next = this.batches[start]; next; next = this.batches[start + taken.length]) {
      const at = start + taken.length;
      if (!next.body) {
        const pieces = this.load(next);
        if (pieces) this.replace(at, pieces);
        else if (taken.length > 0 || this.holdsUpOthers(next)) break;
        else start++;
        continue;
      }
      const fits = bytes + next.length <= maxBytes && records + next.count <= maxRecords;
      if (taken.length > 0 && (!fits || next.encoding !== taken[0]?.encoding)) break;
      if (!fits && next.count > 1) {
        this.replace(at, this.halve(next, next.body));
        continue;
      }
      taken.push(next);
      bytes += next.length;
      records += next.count;
    }
    for (const batch of this.batches.splice(start, taken.length)) this.tally(batch, -1);
    return taken;
  }

  /** A batch for each intact piece of one that is only on disk. */
  load({ serial, lastSerial = serial, createdAt, extent }: Batch): Batch[] | undefined {
    const found = this.spool?.read(extent as Extent);
    if (!found) return undefined;
    const { left } = extent as Extent;
    if (left > 0) this.progress({ dropped: [left, 'spool_damaged'], spooled: -left });
    return found.map((piece, index) => ({
      serial: Math.min(serial + index, lastSerial),
      encoding: piece.encoding,
      createdAt,
      weight: 0,
      count: piece.count,
      length: piece.body.length,
      body: piece.body,
      extent: piece.extent,
    }));
  }

  /** Takes out the batches that `picks` picks. */
  remove(picks: (batch: Batch) => boolean): Batch[] {
    const picked = this.batches.filter(picks);
    if (picked.length > 0) this.batches = this.batches.filter((batch) => !picks(batch));
    for (const batch of picked) this.tally(batch, -1);
    return picked;
  }

  /** Takes out the batches in memory that were made no later than `time`. What is on disk has its own limit. */
  expire(time: number): Batch[] {
    if (this.inMemorySince > time) return [];
    const expired = this.remove(({ extent, createdAt }) => !extent && createdAt <= time);
    this.inMemorySince = this.batches.reduce(
      (oldest, { extent, createdAt }) => (extent ? oldest : Math.min(oldest, createdAt)),
      Infinity,
    );
    return expired;
  }

  /** Lets go of batches that are done with: `dropped` of their records for `reason`, by default all, and the rest as exported. */
  settle(batches: readonly Batch[], reason: string, dropped?: number): void {
    const count = sumOf(batches, 'count');
    const spooled = sumOf(
      batches.filter(({ extent }) => extent),
      'count',
    );
    const lost = Math.min(dropped ?? count, count);
    this.spool?.settle(batches);
    this.progress({
      exported: count - lost,
      dropped: [lost, reason],
      spooled: -spooled,
      freed: [count - spooled, sumOf(batches, 'weight')],
    });
  }

  /** Appends a batch, which goes to the disk too if it is not there yet. */
  private push(given: Batch): void {
    let batch = given;
    const extent = given.extent ? undefined : this.write(given.encoding, given as Request);
    if (extent) {
      this.progress({ spooled: given.count, freed: [given.count, given.weight] });
      batch = { ...given, extent, isPart: false, weight: 0 };
      if (this.bytes >= MAX_CACHED_BYTES || this.batches.length >= MAX_CACHED_BATCHES) batch = shed(batch);
    }
    pushJoined(this.batches, batch);
    this.tally(batch, 1);
  }

  private write(encoding: EncodingName, { body, count }: Request): Extent | undefined {
    return this.spool?.append({ signal: this.signal, encoding, count, body });
  }

  private holdsUpOthers({ extent }: Batch): boolean {
    const { isGone, failedReads } = (extent as Extent).segment;
    return this.signal === 'metrics' && !isGone && failedReads < METRIC_READS;
  }

  /**
   * The halves replace their whole on disk too, so that a part that has been delivered is never sent again. A half
   * that the disk does not take keeps the whole there.
   */
  private halve(whole: Batch, body: Uint8Array): Batch[] {
    const [first, second] = REQUEST_FORMATS[whole.encoding].halve(this.signal, body);
    const weight = Math.round((whole.weight * first.body.length) / (first.body.length + second.body.length));
    return [first, second].map((half, index) => {
      const extent = whole.extent && this.write(whole.encoding, half);
      if (extent) this.spool?.settle([{ extent: whole.extent, count: half.count }]);
      return {
        ...whole,
        ...half,
        length: half.body.length,
        extent: extent ?? whole.extent,
        isPart: !extent,
        weight: index === 0 ? weight : whole.weight - weight,
      };
    });
  }

  private replace(at: number, parts: readonly Batch[]): void {
    this.tally(this.batches[at] as Batch, -1);
    for (const part of parts) this.tally(part, 1);
    // A file can have more pieces than a call can have arguments.
    this.batches = this.batches.slice(0, at).concat(parts, this.batches.slice(at + 1));
  }

  private tally({ length, count, extent, createdAt }: Batch, sign: number): void {
    if (sign > 0 && !extent) this.inMemorySince = Math.min(this.inMemorySince, createdAt);
    this.bytes += sign * length;
    this.records += sign * count;
  }
}
