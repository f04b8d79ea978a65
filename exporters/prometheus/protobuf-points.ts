// Field numbers are those of io/prometheus/client/metrics.proto.
import { Exponential, type ExponentialShape } from '../../src/core/records/exponential.js';
import { bucketIndex, type ScrapedHistogramPoint } from '../../src/core/records/points.js';
import type { Exemplar, ExponentialBuckets } from '../../src/core/records/records.js';
import type { Writer } from '../otlp/protobuf/writer.js';
import { exemplarLabels, type Label } from './labels.js';

/** Prometheus's finest schema. Its coarsest, -4, holds every double in 160 buckets. */
const MAX_SCHEMA = 8;

/** Field 1 of a Metric and of an Exemplar. */
export function writeLabels(out: Writer, labels: readonly Label[]): void {
  for (const [name, value] of labels) {
    const pair = out.begin(1);
    out.string(1, name);
    out.string(2, value);
    out.end(pair);
  }
}

export function writeExemplar(out: Writer, field: number, exemplar: Exemplar | undefined): void {
  if (!exemplar) return;
  const mark = out.begin(field);
  writeLabels(out, exemplarLabels(exemplar));
  out.double(2, exemplar.value);
  const timestamp = out.begin(3);
  out.uint(1, Math.floor(exemplar.time / 1000));
  out.uint(2, Math.floor((exemplar.time % 1000) * 1e6));
  out.end(timestamp);
  out.end(mark);
}

/** The classic buckets are always there: Prometheus may be told to keep both, and version 2 reads exemplars from them. */
export function writeHistogram(out: Writer, point: ScrapedHistogramPoint, native: boolean): void {
  const { bounds, counts, exemplars, exponential } = point;
  const byBucket = new Map(exemplars.map((exemplar) => [bucketIndex(bounds, exemplar.value), exemplar]));
  out.uint(1, point.count);
  out.double(2, point.sum);
  let cumulative = 0;
  for (const [at, count] of counts.entries()) {
    cumulative += count;
    const bucket = out.begin(3);
    out.uint(1, cumulative);
    out.double(2, bounds[at] ?? Infinity);
    writeExemplar(out, 3, byBucket.get(at));
    out.end(bucket);
  }
  if (!native || !exponential) return;
  writeNative(out, exponential);
  for (const exemplar of exemplars.toSorted((a, b) => a.time - b.time)) writeExemplar(out, 16, exemplar);
}

function writeNative(out: Writer, shape: ExponentialShape): void {
  const coarse = new Exponential(MAX_SCHEMA);
  coarse.merge(shape);
  out.sint32(5, coarse.scale);
  // Only zero is in our zero bucket. But with no threshold and no values yet, it would pass for a classic histogram.
  out.double(6, Number.MIN_VALUE);
  out.uint(7, coarse.zeroCount);
  writeBuckets(out, 9, coarse.negative);
  writeBuckets(out, 12, coarse.positive);
}

/** The runs of buckets that are not empty in `field`, and in the next each count less the one before it. */
function writeBuckets(out: Writer, field: number, { offset, counts }: ExponentialBuckets): void {
  const spans: { gap: number; length: number }[] = [];
  const deltas: number[] = [];
  let [next, previous] = [0, 0];
  for (const [at, count] of counts.entries()) {
    if (count === 0) continue;
    // Prometheus numbers a bucket by its upper bound, and OpenTelemetry by its lower.
    const index = offset + at + 1;
    const span = spans.at(-1);
    if (span && index === next) span.length++;
    else spans.push({ gap: index - next, length: 1 });
    deltas.push(count >= previous ? 2 * (count - previous) : 2 * (previous - count) - 1);
    [next, previous] = [index + 1, count];
  }
  for (const { gap, length } of spans) {
    const mark = out.begin(field);
    out.sint32(1, gap);
    out.uint(2, length);
    out.end(mark);
  }
  out.packedVarints(field + 1, deltas);
}
