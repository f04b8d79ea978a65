import { now } from '../../core/platform/clock.js';
import type { Aggregate } from './aggregate.js';
import type { Reader } from './reader.js';
import { OVERFLOW_ATTRIBUTES, OVERFLOW_KEY, Series } from './series.js';
import type { Stream } from './stream.js';

/** What a series has gained since a reader last collected. */
interface Change {
  readonly series: Series;
  aggregate: Aggregate;
  /** Nothing in it is older than this. */
  readonly since: number;
}

/**
 * Keeps, for each delta reader of one stream, what it has not yet been given. Recording knows nothing of
 * this: it writes to one aggregate, which is emptied into these accounts whenever one of them is read.
 */
export class Deltas {
  private readonly unread = new WeakMap<Reader, Map<string, Change>>();
  /** When every series was last folded, or before that when the stream was made. */
  private foldedAt = now();
  readonly createdAt = this.foldedAt;

  constructor(private readonly stream: Stream) {}

  /** Credits every delta reader with what `series` has recorded since the last fold. */
  fold(series: Series): void {
    const { stream } = this;
    if (series.live.count === 0) return;
    let credited = false;
    for (const reader of stream.readers) {
      if (!reader.wantsDelta(stream.definition)) continue;
      this.changeOf(reader, series).aggregate.merge(series.live);
      credited = true;
    }
    if (!credited) return;
    series.settled ??= stream.newAggregate();
    series.settled.merge(series.live);
    series.live.reset();
  }

  /** The changes that `reader` has not seen at `time`. They then count as seen. */
  take(reader: Reader, time: number): Iterable<Change> {
    for (const series of this.stream.series.values()) this.fold(series);
    this.foldedAt = time;
    const changes = this.unread.get(reader);
    this.unread.delete(reader);
    return changes?.values() ?? [];
  }

  /** Counts as seen by `reader` all that some series have recorded so far. */
  skip(reader: Reader, applies: (series: Series) => boolean): void {
    for (const series of this.stream.series.values()) {
      if (!applies(series)) continue;
      this.fold(series);
      this.unread.get(reader)?.delete(series.key);
    }
  }

  /** Moves what is unread into the stream's present kind of aggregate. */
  reshape(): void {
    for (const reader of this.stream.readers) {
      for (const change of this.unread.get(reader)?.values() ?? []) {
        const aggregate = this.stream.newAggregate();
        aggregate.merge(change.aggregate);
        change.aggregate = aggregate;
      }
    }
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
        since: Math.max(series.startTime, this.foldedAt),
      };
      changes.set(key, change);
    }
    return change;
  }
}
