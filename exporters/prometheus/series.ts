import { addHistograms, addNumbers, bucketIndex } from '../../src/core/points.js';
import type {
  Exemplar,
  HistogramPoint,
  NumberPoint,
  RecordAttributes,
  Scope,
} from '../../src/core/records.js';
import type { Family } from './families.js';
import { canonicalBound, formatValue, type Labels, toLabels } from './names.js';

export type AnyPoint = NumberPoint | HistogramPoint;

/** The text of a series that does not change from scrape to scrape. */
export class SeriesText {
  readonly labels: Labels;
  /** Each line up to its value: one for a number; the buckets, the sum and the count for a histogram. */
  private prefixes: string[] | undefined = undefined;
  private bounds: readonly number[] | undefined = undefined;
  private openMetrics = false;

  constructor(
    readonly name: string,
    readonly type: Family['type'],
    readonly scope: Scope,
    attributes: RecordAttributes,
  ) {
    this.labels = toLabels(attributes, scope, type === 'histogram');
  }

  render(point: AnyPoint, openMetrics: boolean, withExemplars: boolean): string {
    if (this.type === 'histogram') return this.renderHistogram(point as HistogramPoint, openMetrics);
    this.prefixes ??= [this.prefix(this.type === 'counter' ? '_total' : '')];
    const exemplar = withExemplars ? exemplarText(point.exemplars[0]) : '';
    return `${this.prefixes[0]}${formatValue((point as NumberPoint).value)}${exemplar}\n`;
  }

  private renderHistogram(
    { bounds, counts, sum, count, exemplars }: HistogramPoint,
    openMetrics: boolean,
  ): string {
    if (this.prefixes === undefined || this.bounds !== bounds || this.openMetrics !== openMetrics) {
      const format = openMetrics ? canonicalBound : formatValue;
      const buckets = [...bounds, Infinity].map((bound) => this.prefix('_bucket', `le="${format(bound)}"`));
      this.prefixes = [...buckets, this.prefix('_sum'), this.prefix('_count')];
      this.bounds = bounds;
      this.openMetrics = openMetrics;
    }
    const { prefixes } = this;
    const byBucket: Exemplar[] = [];
    if (openMetrics)
      for (const exemplar of exemplars) byBucket[bucketIndex(bounds, exemplar.value)] = exemplar;
    let text = '';
    let cumulative = 0;
    for (let at = 0; at < counts.length; at++) {
      cumulative += counts[at] as number;
      text += `${prefixes[at]}${cumulative}${byBucket.length > 0 ? exemplarText(byBucket[at]) : ''}\n`;
    }
    // OpenMetrics allows a sum only where it cannot fall, and a count only beside a sum.
    if (openMetrics && (bounds[0] ?? 0) < 0) return text;
    return `${text}${prefixes[counts.length]}${formatValue(sum)}\n${prefixes[counts.length + 1]}${count}\n`;
  }

  /** `join` gives one flat string, where `+` would leave a rope for every scrape to walk. */
  private prefix(suffix: string, extra = ''): string {
    const labels = [this.labels.text, extra].filter(Boolean).join(',');
    return (labels ? [this.name, suffix, '{', labels, '} '] : [this.name, suffix, ' ']).join('');
  }
}

function exemplarText(exemplar: Exemplar | undefined): string {
  if (!exemplar) return '';
  const labels = exemplar.traceId ? `trace_id="${exemplar.traceId}",span_id="${exemplar.spanId}"` : '';
  return ` # {${labels}} ${formatValue(exemplar.value)} ${(exemplar.time / 1000).toFixed(3)}`;
}

/** Keyed by a series' attributes, so an entry lives exactly as long as its series. */
const texts = new WeakMap<RecordAttributes, SeriesText>();

export function textOf({ name, type }: Family, scope: Scope, attributes: RecordAttributes): SeriesText {
  let text = texts.get(attributes);
  if (text === undefined || text.name !== name || text.type !== type || text.scope !== scope) {
    text = new SeriesText(name, type, scope, attributes);
    texts.set(attributes, text);
  }
  return text;
}

/** Adds up the series that translation has made alike, since Prometheus refuses a series given twice. */
export function mergeAlike(
  seriesTexts: readonly SeriesText[],
  points: readonly AnyPoint[],
): [SeriesText[], AnyPoint[]] {
  const merged = new Map<string, [SeriesText, AnyPoint]>();
  for (const [index, text] of seriesTexts.entries()) {
    const point = points[index] as AnyPoint;
    const earlier = merged.get(text.labels.identity);
    if (!earlier) merged.set(text.labels.identity, [text, point]);
    else if ('value' in point) earlier[1] = addNumbers(earlier[1] as NumberPoint, point);
    else earlier[1] = addHistograms(earlier[1] as HistogramPoint, point);
  }
  return [Array.from(merged.values(), ([text]) => text), Array.from(merged.values(), ([, point]) => point)];
}
