// Keeps records with their local trace until that shows what is to become of them. When a root has ended well, its
// records count as discarded, but linger while there is room: work that it began may still fail, and want them back.

import type { LocalTrace, TraceObserver } from '../../core/context/identity.js';
import { realMonotonic } from '../../core/platform/clock.js';
import { later, type Timer } from '../../core/platform/timers.js';

/** What a stage does with its holds. */
export interface HoldPolicy<R> {
  readonly lingerMs: number;
  /** Its trace has failed. */
  failed(hold: Hold<R>): void;
  /** Its trace's root has ended. */
  ended(hold: Hold<R>): void;
}

/** One trace's records, oldest first. Taking the oldest costs the same however many there are. */
export class Hold<R> implements TraceObserver {
  bytes = 0;
  /** When it began to linger. */
  since: number | undefined = undefined;
  timer: Timer | undefined = undefined;
  older: Hold<R> | undefined = undefined;
  newer: Hold<R> | undefined = undefined;
  /** Record, size, record, size. Those before `first` are gone. */
  private items: (R | number)[] = [];
  private first = 0;

  constructor(
    readonly policy: HoldPolicy<R>,
    readonly trace: LocalTrace,
  ) {}

  get length(): number {
    return (this.items.length - this.first) / 2;
  }

  push(record: R, size: number): void {
    this.items.push(record, size);
    this.bytes += size;
  }

  /** Lets go of the oldest, and returns its size. */
  shift(): number {
    const size = this.items[this.first + 1] as number;
    this.items[this.first] = 0;
    this.first += 2;
    this.bytes -= size;
    if (this.first * 2 >= this.items.length) {
      this.items = this.items.slice(this.first);
      this.first = 0;
    }
    return size;
  }

  records(): R[] {
    return this.items.filter((item) => typeof item !== 'number') as R[];
  }

  failed(): void {
    this.policy.failed(this);
  }

  ended(): void {
    this.policy.ended(this);
  }
}

/** Holds in the order that they came, with their totals. */
class Line<R> {
  oldest: Hold<R> | undefined = undefined;
  count = 0;
  bytes = 0;
  private newest: Hold<R> | undefined = undefined;

  add(hold: Hold<R>): void {
    hold.older = this.newest;
    if (this.newest) this.newest.newer = hold;
    else this.oldest = hold;
    this.newest = hold;
    this.count += hold.length;
    this.bytes += hold.bytes;
  }

  remove(hold: Hold<R>): void {
    const { older, newer } = hold;
    if (older) older.newer = newer;
    else this.oldest = newer;
    if (newer) newer.older = older;
    else this.newest = older;
    hold.older = hold.newer = undefined;
    this.count -= hold.length;
    this.bytes -= hold.bytes;
  }
}

/** All the holds of one stage. Those that linger give way first; the stage decides about those that wait. */
export class Holds<R> {
  readonly waiting = new Line<R>();
  /** Records that were let go with no failure, and those that linger. */
  discarded = 0;
  private readonly lingering = new Line<R>();
  private sweeper: Timer | undefined;

  constructor(
    private readonly policy: HoldPolicy<R>,
    private readonly maxCount: number,
    private readonly maxBytes: number,
    private readonly maxLingeringBytes = maxBytes,
  ) {}

  /** Whether the holds that wait are past a limit by themselves. */
  get isOverfull(): boolean {
    return this.waiting.count > this.maxCount || this.waiting.bytes > this.maxBytes;
  }

  of(trace: LocalTrace): Hold<R> | undefined {
    const observers = trace.observers as readonly Hold<R>[] | undefined;
    return observers?.find(({ policy }) => policy === this.policy);
  }

  /** A record that is `late` comes after its root, and lingers from the start. */
  add(trace: LocalTrace, record: R, size: number, late: boolean): Hold<R> {
    const hold = this.of(trace) ?? this.begin(trace);
    if (late) this.linger(hold);
    const line = this.lineOf(hold);
    hold.push(record, size);
    line.count++;
    line.bytes += size;
    if (line === this.lingering) this.discarded++;
    const { waiting, lingering } = this;
    while (
      lingering.oldest &&
      (lingering.bytes > this.maxLingeringBytes ||
        waiting.count + lingering.count > this.maxCount ||
        waiting.bytes + lingering.bytes > this.maxBytes)
    )
      this.remove(lingering.oldest);
    return hold;
  }

  linger(hold: Hold<R>): void {
    if (hold.since !== undefined) return;
    this.waiting.remove(hold);
    hold.since = realMonotonic();
    this.lingering.add(hold);
    this.discarded += hold.length;
    this.sweeper ??= later(this.policy.lingerMs, () => this.sweep());
  }

  /** Gives up a hold's records, to be exported. */
  take(hold: Hold<R>): R[] {
    // What one stage exports may make the other give up its hold while the trace is still telling them.
    if (this.of(hold.trace) !== hold) return [];
    if (hold.since !== undefined) this.discarded -= hold.length;
    this.remove(hold);
    return hold.records();
  }

  /** Lets go of a hold's oldest record. */
  shift(hold: Hold<R>): void {
    const line = this.lineOf(hold);
    line.bytes -= hold.shift();
    line.count--;
    if (hold.length === 0) this.remove(hold);
  }

  forgetLingering(): void {
    while (this.lingering.oldest) this.remove(this.lingering.oldest);
  }

  private lineOf(hold: Hold<R>): Line<R> {
    return hold.since === undefined ? this.waiting : this.lingering;
  }

  private begin(trace: LocalTrace): Hold<R> {
    const hold = new Hold(this.policy, trace);
    trace.observers = trace.observers ? [...trace.observers, hold] : [hold];
    this.waiting.add(hold);
    return hold;
  }

  private remove(hold: Hold<R>): void {
    const { trace } = hold;
    const others = trace.observers?.filter((each) => each !== hold);
    trace.observers = others?.length ? others : undefined;
    this.lineOf(hold).remove(hold);
  }

  private sweep(): void {
    const { lingering, policy } = this;
    const leftMs = (): number => (lingering.oldest?.since ?? Infinity) + policy.lingerMs - realMonotonic();
    while (leftMs() <= 0) this.remove(lingering.oldest as Hold<R>);
    // In a steady flow, the next is always about to expire.
    const delayMs = Math.max(leftMs(), policy.lingerMs / 10);
    this.sweeper = lingering.oldest && later(delayMs, () => this.sweep());
  }
}
