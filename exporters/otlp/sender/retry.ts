import { clock } from '../timer.js';

const FIRST_BACKOFF_MS = 200;
/** Low, so that delivery resumes soon after an outage. Only one request probes at a time. */
const MAX_BACKOFF_MS = 5000;
/** The backoff while someone waits for a flush. */
const FLUSH_BACKOFF_MS = 150;

/** When the next attempt may be made. */
export class Backoff {
  /** Attempts that have failed in a row. */
  failures = 0;
  private at = 0;
  private atInFlush = 0;

  nextAt(flushing: boolean): number {
    return flushing ? this.atInFlush : this.at;
  }

  /** `askedMs` is the delay that the receiver has asked for, which even a flush respects. */
  failed(askedMs: number): void {
    const time = clock();
    const ceiling = Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** this.failures++);
    const jitter = 0.5 + Math.random() / 2;
    this.atInFlush = Math.max(this.atInFlush, time + askedMs, time + FLUSH_BACKOFF_MS * jitter);
    this.at = Math.max(this.atInFlush, time + ceiling * jitter);
  }

  answered(): void {
    this.failures = 0;
    this.at = this.atInFlush;
  }
}
