import { clock } from '../timer.js';

/** Any link and any receiver takes this much. A silent receiver looks like a slow link, and must not shrink requests further. */
const MIN_BYTES = 8 * 1024;
/** Extra requests for a receiver that refuses what it should take, and how often one more is allowed. */
const MAX_CREDIT = 32;
const CREDIT_EVERY_MS = 10_000;
/** Successes of full requests after which a size that was refused is tried again. */
const PROBE_AFTER = 256;
const MAX_IN_FLIGHT = 4;
/** Slow successes of full requests after which twice the size is tried. It doubles with each try that times out. */
const MIN_PATIENCE = 2;
const MAX_PATIENCE = 64;

/** Learns how large a request one receiver takes, and how much the link to it carries in time. */
export class SizeLimit {
  /** True from a refusal to the next success, when requests side by side would all be refused alike. */
  isSearching = false;
  /** How many requests may be in flight. They share the link, so on a slow one all would time out together. */
  width = MAX_IN_FLIGHT;
  private patience = MIN_PATIENCE;
  private slowSuccesses = 0;
  /** Whether `byLink` has been raised on no evidence, and no request of that size has succeeded yet. */
  private isProbing = false;
  private byReceiver: number;
  private byLink = Infinity;
  private largestAccepted = 0;
  private successes = 0;
  private credit = MAX_CREDIT;
  private creditedAt = clock();

  constructor(private readonly configured: number) {
    this.byReceiver = configured;
  }

  get bytes(): number {
    return Math.min(this.byReceiver, this.byLink);
  }

  /** `quickly` means with time to spare for twice as much. */
  accepted(size: number, quickly: boolean): void {
    this.isSearching = false;
    this.largestAccepted = Math.max(this.largestAccepted, size);
    this.credit = Math.min(MAX_CREDIT, this.credit + 1);
    // While the link limits their size, requests grow before there are more of them.
    if (quickly && (this.byLink >= this.byReceiver || size < this.bytes / 2))
      this.width = Math.min(MAX_IN_FLIGHT, this.width + 1);
    if (size < this.bytes / 2) return;
    if (this.isProbing) this.patience = MIN_PATIENCE;
    // A slow answer may be the receiver's own, whatever the size. Only a larger request can tell.
    this.isProbing = !quickly && this.byLink < this.byReceiver && ++this.slowSuccesses >= this.patience;
    if (quickly || this.isProbing) {
      this.byLink *= 2;
      this.slowSuccesses = 0;
    }
    if (++this.successes % PROBE_AFTER === 0)
      this.byReceiver = Math.min(this.configured, this.byReceiver * 2);
  }

  timedOut(size: number): void {
    if (this.isProbing) this.patience = Math.min(MAX_PATIENCE, this.patience * 2);
    this.isProbing = false;
    this.slowSuccesses = 0;
    this.width = 1;
    this.byLink = Math.min(this.byLink, Math.max(MIN_BYTES, size / 2));
  }

  /** Notes that a request was too large, and says whether it is to be sent again in parts. */
  refused(size: number, count: number): boolean {
    const time = clock();
    this.isSearching = true;
    this.credit = Math.min(MAX_CREDIT, this.credit + (time - this.creditedAt) / CREDIT_EVERY_MS);
    this.creditedAt = time;
    // A refusal above what has been accepted is what a limit looks like. Any other may be a receiver that takes nothing.
    const plausible = this.largestAccepted > 0 && size > this.largestAccepted;
    if (!plausible && this.credit < 1) {
      this.byReceiver = this.configured;
      return false;
    }
    if (!plausible) this.credit--;
    if (count > 1) this.byReceiver = Math.min(this.byReceiver, size / 2);
    // One record has turned out to be the cause, so the requests that it was in may not have been too large after all.
    else if (plausible && size > MIN_BYTES)
      this.byReceiver = Math.min(this.configured, Math.max(this.byReceiver, this.largestAccepted));
    else this.byReceiver = this.configured;
    return count > 1;
  }
}
