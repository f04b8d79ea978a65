// Between scrapes only the values change. A scrape's cost is in cache misses, so all the rest of the text of
// a few hundred series is kept in one block of memory, which is then read from one end to the other.
import { bucketIndex } from '../../src/core/records/points.js';
import type { Exemplar, HistogramPoint, RecordAttributes, Scope } from '../../src/core/records/records.js';
import type { AnyPoint, Family } from './families.js';
import {
  exemplarLabels,
  formatLabel,
  identityOf,
  type Label,
  type LabelContext,
  toLabels,
} from './labels.js';
import { canonicalBound, formatValue } from './names.js';
import type { Output } from './output.js';

function boundsOf(point: AnyPoint): readonly number[] | undefined {
  return 'bounds' in point ? point.bounds : undefined;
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

/** The lines of some series of one metric, in one format, each up to its value. */
export class Template {
  /** Whether other attributes of the same metric could give the same labels as one of these. */
  readonly lossy: boolean;
  private readonly context: LabelContext;
  private readonly attributes: readonly RecordAttributes[];
  private readonly bounds: readonly (readonly number[] | undefined)[];
  /** For each line: its size in bytes, and then those bytes, padded to a whole word. */
  private readonly words: Int32Array;
  /** Where each series begins in `words`. */
  private readonly starts: number[] = [];
  private knownIdentities: readonly string[] | undefined = undefined;

  constructor(
    { name, type }: Family,
    scope: Scope,
    constants: readonly Label[],
    points: readonly AnyPoint[],
    private readonly openMetrics: boolean,
  ) {
    this.context = { scope, constants, isHistogram: type === 'histogram' };
    this.attributes = points.map(({ attributes }) => attributes);
    this.bounds = points.map(boundsOf);
    const labels = this.attributes.map((attributes) => toLabels(attributes, this.context));
    this.lossy = labels.some(({ lossy }) => lossy);
    const line = (suffix: string, pairs: readonly string[]): string =>
      `${name}${suffix}${pairs.length > 0 ? `{${pairs.join(',')}}` : ''} `;
    const lines = labels.map(({ list }, index) => {
      const pairs = list.map(formatLabel);
      const bounds = this.bounds[index];
      if (!bounds) return [line(type === 'counter' ? '_total' : '', pairs)];
      const edges = [...bounds, Infinity].map(openMetrics ? canonicalBound : formatValue);
      return [
        ...edges.map((edge) => line('_bucket', [...pairs, `le="${edge}"`])),
        line('_sum', pairs),
        line('_count', pairs),
      ];
    });
    const bytes = Buffer.alloc(
      4 * lines.flat().reduce((sum, text) => sum + wordsFor(Buffer.byteLength(text)), 0),
    );
    let at = 0;
    for (const ofSeries of lines) {
      this.starts.push(at);
      for (const text of ofSeries) {
        const size = bytes.write(text, 4 * at + 4);
        bytes.writeInt32LE(size, 4 * at);
        at += wordsFor(size);
      }
    }
    this.words = new Int32Array(at);
    for (let word = 0; word < at; word++) this.words[word] = bytes.readInt32LE(4 * word);
  }

  /** Whether it was made for just these series. */
  fits(scope: Scope, points: readonly AnyPoint[]): boolean {
    const { attributes, bounds } = this;
    if (scope !== this.context.scope || points.length !== attributes.length) return false;
    return points.every((point, at) => point.attributes === attributes[at] && boundsOf(point) === bounds[at]);
  }

  /** For each series: a text that is equal for those that Prometheus would take for one. */
  identities(): readonly string[] {
    this.knownIdentities ??= this.attributes.map((attributes) =>
      identityOf(toLabels(attributes, this.context).list),
    );
    return this.knownIdentities;
  }

  /** A series whose point is `undefined` is left out. */
  fill(out: Output, points: readonly (AnyPoint | undefined)[], withExemplars: boolean): void {
    for (let index = 0; index < points.length; index++) {
      const point = points[index];
      const start = this.starts[index] as number;
      if (point === undefined) continue;
      if ('bounds' in point) this.fillHistogram(out, start, point);
      else this.line(out, start, point.value, withExemplars ? exemplarText(point.exemplars[0]) : '');
    }
  }

  private fillHistogram(
    out: Output,
    start: number,
    { bounds, counts, sum, count, exemplars }: HistogramPoint,
  ): void {
    const tails: string[] = [];
    if (this.openMetrics)
      for (const exemplar of exemplars) tails[bucketIndex(bounds, exemplar.value)] = exemplarText(exemplar);
    let at = start;
    let cumulative = 0;
    for (let bucket = 0; bucket < counts.length; bucket++) {
      cumulative += counts[bucket] as number;
      at = this.line(out, at, cumulative, tails[bucket] ?? '');
    }
    // OpenMetrics allows a sum only where it cannot fall, and a count only beside a sum.
    if (this.openMetrics && (bounds[0] ?? 0) < 0) return;
    this.line(out, this.line(out, at, sum, ''), count, '');
  }

  /** Writes the line at the word `at`, and returns where the next begins. */
  private line(out: Output, at: number, value: number, tail: string): number {
    const size = this.words[at] as number;
    out.copy(this.words, at + 1, size);
    out.endLine(value, tail);
    return at + wordsFor(size);
  }
}

function wordsFor(size: number): number {
  return 1 + ((size + 3) >> 2);
}
