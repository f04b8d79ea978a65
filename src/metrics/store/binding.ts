import { NO_ATTRIBUTES, type RecordAttributes } from '../../core/records/records.js';
import { type Aggregate, Sum } from './aggregate.js';
import { OVERFLOW_KEY, Series } from './series.js';
import type { Stream } from './stream.js';

/** As a series that has been removed, so that the first use finds a real one. */
const UNBOUND = new Series('', NO_ATTRIBUTES, Object.assign(new Sum(), { retired: true }), 0);

/** Attributes tied to their series. It outlives the series: after a removal, the next use finds a new one. */
export class Binding<A extends Aggregate = Aggregate> {
  private series: Series;
  /** The series' own, kept here too to spare the hot path a load. */
  private aggregate: Aggregate;
  /** The attributes that the view leaves out, which exemplars carry. */
  protected removed: RecordAttributes | undefined = undefined;

  /** A `lazy` one makes no series until it records. */
  constructor(
    protected readonly stream: Stream,
    protected readonly attributes: RecordAttributes,
    lazy = false,
  ) {
    this.series = lazy ? UNBOUND : this.bind();
    this.aggregate = this.series.live;
  }

  // Static, so that they do not show on the handles that users hold.
  static isCurrent(binding: Binding): boolean {
    return !binding.aggregate.retired;
  }

  static isOverflow(binding: Binding): boolean {
    return binding.series.key === OVERFLOW_KEY;
  }

  /** Removes the binding's series, unless it is shared: the overflow series, or one that a view has merged. */
  static remove({ stream, attributes }: Binding): void {
    stream.removeOwn(attributes);
  }

  /** The aggregate to record into. */
  protected live(): A {
    if (this.aggregate.retired) {
      this.series = this.bind();
      this.aggregate = this.series.live;
    }
    return this.aggregate as A;
  }

  /** The cumulative value. Reading does not bring a removed series back. */
  protected total(): A {
    const series = this.aggregate.retired ? this.stream.peek(this.attributes) : this.series;
    return (series?.total(this.stream) ?? this.stream.newAggregate()) as A;
  }

  private bind(): Series {
    const { stream, attributes } = this;
    const filtered = stream.filter(attributes) !== attributes;
    this.removed = filtered ? stream.filter(attributes, false) : undefined;
    return stream.find(attributes);
  }
}
