import { type Aggregate, Sum } from './aggregate.js';
import type { Definition } from './definition.js';
import { type Reader, readers } from './reader.js';
import { OVERFLOW_ATTRIBUTES, OVERFLOW_KEY, Series } from './series.js';

/** What a series has gained since a reader last collected. */
export interface Change {
  readonly series: Series;
  readonly aggregate: Aggregate;
}

interface Owner {
  readonly definition: Definition;
  readonly series: ReadonlyMap<string, Series>;
  readonly limit: number;
  newAggregate(): Aggregate;
}

/**
 * Keeps, for each delta reader of one stream, what it has not yet been given. Recording knows nothing of
 * this: it writes to one aggregate, which is emptied into these accounts whenever one of them is read.
 */
export class Deltas {
  private unread = new WeakMap<Reader, Map<string, Change>>();
  /** For an observable counter: the totals that each reader saw last. */
  private totals = new WeakMap<Reader, Map<string, number>>();
  private lastReader: Reader | undefined = undefined;
  /** What was sent before a `shutdown()`, which the readers of the next `start()` must not send again. */
  private handedOver: Map<string, number> | undefined = undefined;

  constructor(private readonly stream: Owner) {}

  clear(): void {
    this.unread = new WeakMap();
    this.totals = new WeakMap();
    this.handedOver = undefined;
  }

  /** Credits every delta reader with what `series` has recorded since the last fold. */
  fold(series: Series): void {
    const { stream } = this;
    if (series.live.count === 0 || stream.definition.observable) return;
    let credited = false;
    for (const reader of readers) {
      if (!reader.wantsDelta(stream.definition)) continue;
      this.changeOf(reader, series).aggregate.merge(series.live);
      credited = true;
    }
    if (!credited) return;
    series.settled ??= stream.newAggregate();
    series.settled.merge(series.live);
    series.live.reset();
  }

  /** The changes that `reader` has not seen, by series key. They then count as seen. */
  take(reader: Reader): ReadonlyMap<string, Change> {
    if (this.stream.definition.observable) return this.subtract(reader);
    for (const series of this.stream.series.values()) this.fold(series);
    const changes = this.unread.get(reader) ?? new Map();
    this.unread.delete(reader);
    return changes;
  }

  private changeOf(reader: Reader, series: Series): Change {
    const changes = this.unread.get(reader) ?? new Map<string, Change>();
    this.unread.set(reader, changes);
    // Removed series wait here too, so the stream's own limit does not bound this map.
    const full = changes.size >= 2 * this.stream.limit && !changes.has(series.key);
    const key = full ? OVERFLOW_KEY : series.key;
    let change = changes.get(key);
    if (!change) {
      const aggregate = this.stream.newAggregate();
      change = {
        series: full ? new Series(key, OVERFLOW_ATTRIBUTES, aggregate, series.startTime) : series,
        aggregate,
      };
      changes.set(key, change);
    }
    return change;
  }

  private subtract(reader: Reader): Map<string, Change> {
    const { series: present, limit } = this.stream;
    if (this.lastReader && !readers.has(this.lastReader)) this.handedOver = this.totals.get(this.lastReader);
    this.lastReader = reader;
    const totals = this.totals.get(reader) ?? new Map(this.handedOver);
    this.totals.set(reader, totals);
    const changes = new Map<string, Change>();
    for (const [key, series] of present) {
      const { value } = series.live as Sum;
      const before = totals.get(key) ?? 0;
      const aggregate = new Sum();
      // A total that fell has started again from zero.
      aggregate.value = value >= before ? value - before : value;
      totals.set(key, value);
      changes.set(key, { series, aggregate });
    }
    // A series that misses a collection is remembered, or its return would count its whole total again.
    for (const key of totals.keys()) {
      if (totals.size <= 2 * limit) break;
      if (!present.has(key)) totals.delete(key);
    }
    return changes;
  }
}
