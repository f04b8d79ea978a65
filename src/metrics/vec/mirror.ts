// prom-client's way to show a total that is kept elsewhere: the counter's `collect` clears it, and adds the total
// again. Taken literally, that is a restart at every collection, and a receiver counts the whole total each time.
// So within `collect`, what is added to a series that it has removed states a total, as an observable counter does.
import { createContextKey } from '@opentelemetry/api';
import { storage, UNTRACED } from '../../core/context/storage.js';
import { now } from '../../core/platform/clock.js';
import { attributesKey } from '../../core/records/points.js';
import type { RecordAttributes } from '../../core/records/records.js';
import type { Call } from '../store/callbacks.js';
import type { Series } from '../store/series.js';
import type { Stream } from '../store/stream.js';
import type { Observation } from '../store/totals.js';
import { CounterSeries } from './counter.js';

const RESTATEMENT = createContextKey('tercet restatement');

/** What one run of a counter's `collect` has removed and added again. It takes effect whole, or not at all. */
export class Restatement {
  private cleared = false;
  private readonly removed = new Map<string, RecordAttributes>();
  private readonly totals = new Map<string, Observation>();

  private constructor(
    private readonly stream: Stream,
    private readonly call: Call,
  ) {}

  static run(stream: Stream, call: Call, collect: () => unknown): unknown {
    const restatement = new Restatement(stream, call);
    call.onSuccess = () => restatement.commit();
    return storage.run(UNTRACED.setValue(RESTATEMENT, restatement), collect);
  }

  /** That of the `collect` of `stream`, if the caller is part of it. */
  static of(stream: Stream): Restatement | undefined {
    const current = storage.getStore()?.getValue(RESTATEMENT) as Restatement | undefined;
    return current?.stream === stream && !current.call.isOver ? current : undefined;
  }

  clear(): void {
    this.cleared = true;
    this.totals.clear();
  }

  remove(attributes: RecordAttributes): void {
    const key = attributesKey(attributes);
    this.removed.set(key, attributes);
    this.totals.delete(key);
  }

  /** The total so far, if the series has been removed. */
  get(attributes: RecordAttributes): number | undefined {
    const key = attributesKey(attributes);
    return this.cleared || this.removed.has(key) ? (this.totals.get(key)?.value ?? 0) : undefined;
  }

  set(attributes: RecordAttributes, value: number): void {
    this.totals.set(attributesKey(attributes), { value, attributes, run: this.call });
  }

  private commit(): void {
    const { stream } = this;
    if (!this.cleared && this.removed.size === 0) return;
    const obsolete = this.cleared ? stream.series.values() : this.removedSeries();
    stream.observe([...this.totals.values()], obsolete, now());
  }

  /** A shared series is among them only if it is observed, since it then gets its value back when it returns. */
  private removedSeries(): Set<Series> {
    const { stream } = this;
    const removed = new Set<Series>();
    for (const attributes of this.removed.values()) {
      const series = stream.peek(attributes);
      if (series && (series.isObserved || !stream.isShared(series, attributes))) removed.add(series);
    }
    return removed;
  }
}

/** The series of a counter that has a `collect`. Other counters do not pay for the look at the context. */
export class MirrorSeries extends CounterSeries {
  constructor(stream: Stream, attributes: RecordAttributes) {
    super(stream, attributes, Restatement.of(stream)?.get(attributes) !== undefined);
  }

  override inc(amount = 1): void {
    const restatement = Number.isFinite(amount) && amount >= 0 ? Restatement.of(this.stream) : undefined;
    const total = restatement?.get(this.attributes);
    if (total === undefined) super.inc(amount);
    else restatement?.set(this.attributes, total + amount);
  }

  override get(): number {
    return Restatement.of(this.stream)?.get(this.attributes) ?? super.get();
  }
}
