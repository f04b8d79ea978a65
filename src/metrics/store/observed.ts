import { attributesKey } from '../../core/records/points.js';
import type { RecordAttributes } from '../../core/records/records.js';
import type { Series } from './series.js';
import type { Stream } from './stream.js';
import { type Observation, Totals } from './totals.js';

/** The part of a stream that callbacks feed. */
export class Observed {
  private readonly totals = new Totals();
  /** A counter's series that are not being reported, the oldest first. If one returns, it goes on where it was. */
  private readonly unreported = new Map<string, Series>();
  /** When values were last reported, or before that when the metric was made. What is new has come since. */
  private reportedAt: number;

  constructor(private readonly stream: Stream) {
    this.reportedAt = stream.deltas.createdAt;
  }

  /** Takes in what was reported at `time`. Of the series that it leaves out, those in `obsolete` are removed. */
  update(observations: readonly Observation[], obsolete: Iterable<Series>, time: number): void {
    const { stream } = this;
    const isCounter = stream.definition.kind === 'counter';
    const reported = new Set(observations.map(({ attributes }) => attributesKey(stream.filter(attributes))));
    for (const series of obsolete) {
      if (!series.isObserved || !reported.has(series.key)) stream.remove(series);
      else if (!isCounter) series.live.reset();
    }
    if (isCounter) {
      for (const { amount, attributes, restarted } of this.totals.rises(observations, stream.limit)) {
        // A series that adds several totals up goes on when one of them restarts.
        if (restarted && stream.filter(attributes) === attributes) this.restart(attributes);
        this.seriesFor(attributes).live.record(amount);
      }
    } else {
      for (const { value, attributes } of observations) this.seriesFor(attributes).live.record(value);
    }
    if (observations.length > 0) this.reportedAt = time;
  }

  /** Keeps a series that the stream has removed, if it could return. */
  keep(series: Series): void {
    if (!series.isObserved || this.stream.definition.kind !== 'counter') return;
    this.unreported.set(series.key, series);
    for (const key of this.unreported.keys()) {
      if (this.unreported.size <= 2 * this.stream.limit) break;
      this.unreported.delete(key);
    }
  }

  /** The series that was kept under `key`, if any. */
  takeBack(key: string): Series | undefined {
    const series = this.unreported.get(key);
    if (!series) return undefined;
    this.unreported.delete(key);
    series.live.retired = false;
    return series;
  }

  private restart(attributes: RecordAttributes): void {
    const series = this.stream.peek(attributes);
    if (series) this.stream.remove(series);
    this.unreported.delete(attributesKey(attributes));
  }

  private seriesFor(attributes: RecordAttributes): Series {
    const series = this.stream.find(attributes);
    if (!series.isObserved) series.startTime = Math.min(series.startTime, this.reportedAt);
    series.isObserved = true;
    return series;
  }
}
