import { clock } from '../timer.js';

/** Any link and any receiver takes this much. A silent receiver looks like a slow link, and must not shrink requests further. */
const MIN_BYTES = 8 * 1024;
/** Extra requests for a receiver that refuses what it should take, and how often one more is allowed. */
const MAX_CREDIT = 32;
const CREDIT_EVERY_MS = 10_000;
/** Successes of full requests after which a size that was refused is tried again. */
const PROBE_AFTER = 256;

/** Learns how large a request one receiver takes, and the link to it carries in time. */
export class SizeLimit {
  /** True from a refusal to the next success, when requests side by side would all be refused alike. */
  isSearching = false;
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
    if (size < this.bytes / 2) return;
    if (quickly) this.byLink *= 2;
    if (++this.successes % PROBE_AFTER === 0)
      this.byReceiver = Math.min(this.configured, this.byReceiver * 2);
  }

  timedOut(size: number): void {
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
