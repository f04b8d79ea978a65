import { clock } from '../timer.js';
import { type Batch, shed, sumOf } from './batch.js';

/** Failures in a row after which a record may be their cause. */
const SEARCH_AFTER = 3;
/** The most records that are passed over in search of one that the receiver takes. */
const MAX_PASSED = 64;
const MAX_SET_ASIDE = 256;
const FIRST_RETRY_MS = 100;
const MAX_RETRY_MS = 30_000;
/** A flush does not wait for a record that has this many strikes. */
const HOPELESS = 4;

/**
 * Finds a spooled record that makes every request fail, which looks just like an outage. When failures go on, requests
 * shrink to one record, and one that fails is passed over for the next. They double again with each success. A record
 * that still fails alone after a later one has been taken is set aside: it stays on disk, and is tried now and then.
 * The search goes from the oldest record on, so a real outage leaves the order all but unchanged.
 */
export class Suspects {
  maxRecords = Infinity;
  /** When the next record that is set aside may be tried. */
  retryAt = Infinity;
  /** Single records at the head of the backlog, which have failed with no success since. */
  private passed: Batch[] = [];
  private setAside: Batch[] = [];
  private failures = 0;

  get isSearching(): boolean {
    return this.maxRecords !== Infinity;
  }

  /** How many batches the next request passes over. */
  get skip(): number {
    return this.passed.length;
  }

  /** Whether a flush up to `serial` is to wait for a record that is set aside. */
  holdsUp(serial: number): boolean {
    return this.setAside.some((batch) => batch.serial <= serial && (batch.strikes ?? 0) < HOPELESS);
  }

  accepted(records: number): void {
    for (const batch of this.passed.splice(0)) batch.strikes = 1;
    this.failures = 0;
    this.maxRecords = records * 4 < this.maxRecords ? Infinity : this.maxRecords * 2;
  }

  /** Notes a failure that a record may have caused, and says whether the request is one record to set aside. */
  failed(batches: readonly Batch[]): boolean {
    if (++this.failures < SEARCH_AFTER && !this.isSearching) return false;
    this.maxRecords = 1;
    const first = batches[0] as Batch;
    if (sumOf(batches, 'count') > 1) return false;
    if (first.strikes && first.extent) return true;
    if (this.passed.push(first) > MAX_PASSED) this.startOver();
    return false;
  }

  startOver(): void {
    this.passed = [];
  }

  keep(batch: Batch): void {
    this.setAside.push({ ...shed(batch), strikes: (batch.strikes ?? 0) + 1 });
    this.schedule();
  }

  /** Takes out the records for which there is no room, which are those that have been set aside longest. */
  excess(): Batch[] {
    return this.setAside.splice(0, Math.max(0, this.setAside.length - MAX_SET_ASIDE));
  }

  /** Takes out the record whose turn it is: the one that has failed least. */
  next(): Batch | undefined {
    const least = this.leastStrikes();
    const batch = this.setAside.find(({ strikes }) => strikes === least);
    return this.remove((other) => other === batch)[0];
  }

  remove(picks: (batch: Batch) => boolean): Batch[] {
    const picked = this.setAside.filter(picks);
    this.setAside = this.setAside.filter((batch) => !picks(batch));
    if (picked.length > 0) this.schedule();
    return picked;
  }

  private leastStrikes(): number {
    return Math.min(...this.setAside.map(({ strikes = 0 }) => strikes));
  }

  private schedule(): void {
    const delayMs = Math.min(MAX_RETRY_MS, FIRST_RETRY_MS * 2 ** (this.leastStrikes() - 2));
    this.retryAt = this.setAside.length === 0 ? Infinity : clock() + delayMs;
  }
}
