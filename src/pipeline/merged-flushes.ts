import { realMonotonic } from '../core/platform/clock.js';
import { within } from '../core/platform/timers.js';

/** The longest that a flush waits for those before. So few run at once, and a slow one holds none up. */
const MAX_WAIT_MS = 50;

/** Flushes that begin at once, side by side. */
const MAX_UNMERGED = 2;

/** Lets all who ask while flushes run share the next. Those that run may have begun before their records. */
export class MergedFlushes {
  private readonly running = new Set<Promise<void>>();
  private next: Promise<void> | undefined;

  /** `flush` never rejects. */
  constructor(private readonly flush: (limitMs: number) => Promise<void>) {}

  ask(limitMs: number): Promise<void> {
    if (this.next) return this.next;
    if (this.running.size < MAX_UNMERGED) return this.begin(limitMs);
    const deadline = realMonotonic() + limitMs;
    this.next = within(Math.min(MAX_WAIT_MS, limitMs / 2), Promise.race(this.running)).then(() => {
      this.next = undefined;
      return this.begin(deadline - realMonotonic());
    });
    return this.next;
  }

  private begin(limitMs: number): Promise<void> {
    const flushed = this.flush(limitMs).then(() => {
      this.running.delete(flushed);
    });
    this.running.add(flushed);
    return flushed;
  }
}
