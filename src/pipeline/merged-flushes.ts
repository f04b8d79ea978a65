import { realMonotonic } from '../core/platform/clock.js';
import { within } from '../core/platform/timers.js';

/** The longest that a flush waits for the one before. So few run at once, and a slow one holds none up. */
const MAX_WAIT_MS = 50;

/** Lets all who ask while a flush runs share the next. The one that runs may have begun before their records. */
export class MergedFlushes {
  private running: Promise<void> | undefined;
  private next: Promise<void> | undefined;

  /** `flush` never rejects. */
  constructor(private readonly flush: (limitMs: number) => Promise<void>) {}

  ask(limitMs: number): Promise<void> {
    if (this.next) return this.next;
    if (!this.running) return this.begin(limitMs);
    const deadline = realMonotonic() + limitMs;
    this.next = within(Math.min(MAX_WAIT_MS, limitMs / 2), this.running).then(() => {
      this.next = undefined;
      return this.begin(deadline - realMonotonic());
    });
    return this.next;
  }

  private begin(limitMs: number): Promise<void> {
    const flushed = this.flush(limitMs).then(() => {
      if (this.running === flushed) this.running = undefined;
    });
    this.running = flushed;
    return flushed;
  }
}
