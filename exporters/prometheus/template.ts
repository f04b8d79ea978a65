import { type Columns, columnsOf, seriesIn } from '../../src/core/records/columns.js';
import { bucketIndex } from '../../src/core/records/points.js';
import type {
  Exemplar,
  HistogramPoint,
  MetricRecord,
  RecordAttributes,
  Scope,
} from '../../src/core/records/records.js';
import type { AnyPoint, Family } from './families.js';
import {
  exemplarLabels,
  formatLabel,
  identityOf,
  type Label,
  type LabelContext,
  toLabels,
} from './labels.js';
import { Lines } from './lines.js';
import { canonicalBound, formatValue } from './text.js';

/** All that a series' lines depend on, beside its values. */
interface Shape {
  readonly attributes: RecordAttributes;
  readonly bounds?: readonly number[];
}

function exemplarText(exemplar: Exemplar | undefined): string {
  if (exemplar === undefined) return '';
  const { traceId, spanId, attributes } = exemplar;
  // Most have only the ids, which need no escaping.
  const labels =
    traceId && !attributes
      ? `trace_id="${traceId}",span_id="${spanId}"`
      : exemplarLabels(exemplar).map(formatLabel).join(',');
  return ` # {${labels}} ${formatValue(exemplar.value)} ${(exemplar.time / 1000).toFixed(3)}`;
}

/** The lines of some series of one metric, in one format. It serves every scrape that has just those series. */
export class Template {
  /** Whether other attributes of the same metric could give the same labels as one of these. */
  readonly lossy: boolean = false;
  private readonly context: LabelContext;
  private readonly attributes: readonly RecordAttributes[];
  private readonly bounds: readonly (readonly number[] | undefined)[];
  private readonly lines: Lines;
  /** The first line of each series, and at the end the number of lines. */
  private readonly firstLines: Int32Array;
  /** The list that its series were last found in, and where. */
  private found: { readonly list: readonly Shape[]; readonly from: number } | undefined = undefined;
  private knownIdentities: readonly string[] | undefined = undefined;

  constructor(
    { name, type }: Family,
    scope: Scope,
    constants: readonly Label[],
    series: readonly Shape[],
    private readonly openMetrics: boolean,
  ) {
    this.context = { scope, constants, isHistogram: type === 'histogram' };
    this.attributes = series.map(({ attributes }) => attributes);
    this.bounds = series.map(({ bounds }) => bounds);
    this.firstLines = new Int32Array(series.length + 1);
    const heads: string[] = [];
    const add = (suffix: string, pairs: readonly string[]): number =>
      heads.push(`${name}${suffix}${pairs.length > 0 ? `{${pairs.join(',')}}` : ''} `);
    for (const [index, attributes] of this.attributes.entries()) {
      const { list, lossy } = toLabels(attributes, this.context);
      const pairs = list.map(formatLabel);
      const bounds = this.bounds[index];
      this.lossy ||= lossy;
      if (!bounds) add(type === 'counter' ? '_total' : '', pairs);
      else {
        for (const edge of [...bounds, Infinity].map(openMetrics ? canonicalBound : formatValue))
          add('_bucket', [...pairs, `le="${edge}"`]);
        if (this.hasSum(bounds)) for (const suffix of ['_sum', '_count']) add(suffix, pairs);
      }
      this.firstLines[index + 1] = heads.length;
    }
    this.lines = new Lines(heads);
  }

  /** Whether it was made for just the series of `metric` from `from` up to `to`. */
  fits(metric: MetricRecord, from: number, to: number): boolean {
    const { attributes, bounds, found } = this;
    const list: readonly Shape[] = seriesIn(metric);
    if (found?.list === list && found.from === from) return true;
    const series = list.slice(from, to);
    if (metric.scope !== this.context.scope || series.length !== attributes.length) return false;
    if (series.some((each, at) => each.attributes !== attributes[at] || each.bounds !== bounds[at]))
      return false;
    // A list of points is new in each scrape, and is not to be kept alive.
    this.found = columnsOf(metric) && { list, from };
    return true;
  }

  /** For each series: a text that is equal for those that Prometheus would take for one. */
  identities(): readonly string[] {
    this.knownIdentities ??= this.attributes.map((attributes) =>
      identityOf(toLabels(attributes, this.context).list),
    );
    return this.knownIdentities;
  }

  /** Its first series is the one at `from` in the columns. */
  fillFromColumns({ values, exemplars }: Columns, from: number, withExemplars: boolean): string {
    for (let line = 0; line < this.attributes.length; line++) {
      const tail = withExemplars ? exemplarText(exemplars[from + line]?.[0]) : '';
      this.lines.set(line, values[from + line] as number, tail);
    }
    return this.lines.text();
  }

  /** A series whose point is `undefined` is left out. */
  fill(points: readonly (AnyPoint | undefined)[], withExemplars: boolean): string {
    const { lines, firstLines } = this;
    let isWhole = true;
    for (let index = 0; index < points.length; index++) {
      const point = points[index];
      const line = firstLines[index] as number;
      if (point === undefined) isWhole = false;
      else if ('bounds' in point) this.fillHistogram(line, point);
      else lines.set(line, point.value, withExemplars ? exemplarText(point.exemplars[0]) : '');
    }
    if (isWhole) return lines.text();
    return points.map((point, at) => (point ? lines.text(firstLines[at], firstLines[at + 1]) : '')).join('');
  }

  private fillHistogram(first: number, { bounds, counts, sum, count, exemplars }: HistogramPoint): void {
    const tails: string[] = [];
    if (this.openMetrics)
      for (const exemplar of exemplars) tails[bucketIndex(bounds, exemplar.value)] = exemplarText(exemplar);
    let cumulative = 0;
    for (let bucket = 0; bucket <= bounds.length; bucket++) {
      cumulative += counts[bucket] as number;
      this.lines.set(first + bucket, cumulative, tails[bucket]);
    }
    if (!this.hasSum(bounds)) return;
    this.lines.set(first + bounds.length + 1, sum);
    this.lines.set(first + bounds.length + 2, count);
  }

  /** OpenMetrics allows a sum only where it cannot fall, and a count only beside a sum. */
  private hasSum(bounds: readonly number[]): boolean {
    return !this.openMetrics || (bounds[0] ?? 0) >= 0;
  }
}
