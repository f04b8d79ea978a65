// The protobuf scrape: one length-delimited MetricFamily after another.
// Field numbers are those of io/prometheus/client/metrics.proto.
import { yieldToLoop } from '../../src/core/platform/timers.js';
import type { ScrapedHistogramPoint } from '../../src/core/records/points.js';
import { Writer } from '../otlp/protobuf/writer.js';
import { type AnyPoint, addPoints, type Family, isUntyped } from './families.js';
import { identityOf, type Label, toLabels } from './labels.js';
import { writeExemplar, writeHistogram, writeLabels } from './protobuf-points.js';
import type { Source } from './source.js';

/** A type's number in a MetricFamily, and the field of its value in a Metric. */
const TYPES = {
  counter: { number: 0, field: 3 },
  gauge: { number: 1, field: 2 },
  untyped: { number: 3, field: 5 },
  histogram: { number: 4, field: 7 },
} as const;

/** Series between two turns of the event loop. */
const SERIES_PER_TURN = 256;
const CHUNK_BYTES = 64 * 1024;

interface Series {
  readonly labels: readonly Label[];
  point: AnyPoint;
}

/** Adds up the series that translation has made alike, since Prometheus refuses a series given twice. */
async function seriesOf({ metrics, type }: Family, constants: readonly Label[]): Promise<Series[]> {
  const all = new Map<string, Series>();
  let seen = 0;
  for (const { scope, points } of metrics) {
    for (const point of points as readonly AnyPoint[]) {
      const labels = toLabels(point.attributes, { scope, constants, isHistogram: type === 'histogram' }).list;
      const identity = identityOf(labels);
      const alike = all.get(identity);
      if (alike) alike.point = addPoints(alike.point, point);
      else all.set(identity, { labels, point });
      if (++seen % SERIES_PER_TURN === 0) await yieldToLoop();
    }
  }
  return [...all.values()];
}

async function writeFamily(
  out: Writer,
  head: { name: string; help: string; type: keyof typeof TYPES },
  series: readonly Series[],
): Promise<void> {
  const { number, field } = TYPES[head.type];
  // Prometheus 2 takes a whole family for native or for classic, by its first series.
  const native = series.every(({ point }) => (point as ScrapedHistogramPoint).exponential);
  out.string(1, head.name);
  out.string(2, head.help);
  out.uint(3, number);
  for (const [at, { labels, point }] of series.entries()) {
    const metric = out.beginWide(4);
    writeLabels(out, labels);
    const value = out.begin(field);
    if ('bounds' in point) writeHistogram(out, point, native);
    else out.double(1, point.value);
    if (head.type === 'counter') writeExemplar(out, 2, point.exemplars[0]);
    out.end(value);
    out.endWide(metric);
    if ((at + 1) % SERIES_PER_TURN === 0) await yieldToLoop();
  }
}

/** What `out` holds, after its length, in pieces. It is then empty. */
function* delimited(out: Writer): Generator<Uint8Array> {
  const length: number[] = [];
  for (let rest = out.length; rest > 0; rest >>>= 7) length.push((rest & 127) | (rest >= 128 ? 128 : 0));
  const message = Buffer.concat([Uint8Array.from(length), out.written()]);
  out.length = 0;
  for (let at = 0; at < message.length; at += CHUNK_BYTES) yield message.subarray(at, at + CHUNK_BYTES);
}

/** The scrape in pieces. The values are read at one moment, and the event loop gets turns while they are written. */
export async function* protobufChunks(source: Source): AsyncGenerator<Uint8Array> {
  const { target, families } = await source.scrape();
  const out = new Writer();
  if (target) {
    const point = { attributes: {}, startTime: 0, exemplars: [], value: 1 };
    await writeFamily(out, { name: 'target_info', help: 'Target metadata', type: 'gauge' }, [
      { labels: target, point },
    ]);
    yield* delimited(out);
  }
  for (const family of families) {
    const name = family.type === 'counter' ? `${family.name}_total` : family.name;
    const head = {
      name,
      help: family.help.trim() || name,
      type: isUntyped(family) ? 'untyped' : family.type,
    } as const;
    await writeFamily(out, head, await seriesOf(family, source.constants));
    yield* delimited(out);
  }
}
