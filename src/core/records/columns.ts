// An object for each point was a fifth of a scrape, and most of what lived through its collections of garbage.
import { newNumberPoint } from './points.js';
import type { Exemplar, MetricRecord, NumberPoint } from './records.js';

/** The points of a counter or a gauge, as one list for each of their parts. */
export interface Columns {
  /** Never changed, so the same list is the same series. */
  readonly series: readonly Pick<NumberPoint, 'attributes' | 'startTime'>[];
  readonly values: readonly number[];
  readonly exemplars: readonly (readonly Exemplar[])[];
}

type NumberMetric = Extract<MetricRecord, { points: readonly NumberPoint[] }>;

/**
 * A record whose points are made only if someone reads them. A copy of it has the points, and no columns.
 * A WeakMap, or a getter for each record, would keep the columns alive into V8's old generation.
 */
class ColumnarMetric {
  readonly #columns: Columns;
  #points: readonly NumberPoint[] | undefined;

  constructor(columns: Columns) {
    this.#columns = columns;
    Object.defineProperty(this, 'points', OWN_POINTS);
  }

  static columnsOf(metric: object): Columns | undefined {
    return #columns in metric ? metric.#columns : undefined;
  }

  get points(): readonly NumberPoint[] {
    const { series, values, exemplars } = this.#columns;
    this.#points ??= series.map(({ attributes, startTime }, at) =>
      newNumberPoint(attributes, startTime, exemplars[at] as readonly Exemplar[], values[at] as number),
    );
    return this.#points;
  }
}

/** On the record itself, where a spread or a serializer finds it. */
const OWN_POINTS = {
  ...Object.getOwnPropertyDescriptor(ColumnarMetric.prototype, 'points'),
  enumerable: true,
};

export function fromColumns(header: Omit<NumberMetric, 'points'>, columns: Columns): MetricRecord {
  return Object.assign(new ColumnarMetric(columns), header);
}

export const columnsOf: (metric: MetricRecord) => Columns | undefined = ColumnarMetric.columnsOf;

/** What the points of `metric` are of, without making them. */
export function seriesIn(metric: MetricRecord): Columns['series'] {
  return columnsOf(metric)?.series ?? metric.points;
}
