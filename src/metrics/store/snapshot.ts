import { metricSource } from '../../core/export/metric-source.js';
import { type Columns, fromColumns } from '../../core/records/columns.js';
import type { Exponential } from '../../core/records/exponential.js';
import { newNumberPoint, type ScrapedHistogramPoint } from '../../core/records/points.js';
import type {
  DistributionPoint,
  ExponentialPoint,
  HistogramPoint,
  MetricRecord,
  NumberPoint,
  Point,
  RecordAttributes,
} from '../../core/records/records.js';
import type { Aggregate, Sum } from './aggregate.js';
import type { Distribution } from './distribution.js';
import type { Reader } from './reader.js';
import type { Series } from './series.js';
import type { Stream } from './stream.js';

type ToPoint<P> = (series: Series, aggregate: Aggregate, startTime: number, since: number) => P;

const numberPoint: ToPoint<NumberPoint> = (series, aggregate, startTime, since) =>
  newNumberPoint(series.attributes, startTime, series.live.collectExemplars(since), (aggregate as Sum).value);

const distributionPoint: ToPoint<DistributionPoint> = (series, aggregate, startTime, since) => {
  const { count, sum, min, max } = aggregate as Distribution;
  const exemplars = series.live.collectExemplars(since);
  const { attributes } = series;
  return {
    attributes,
    startTime,
    exemplars,
    count,
    sum,
    min: count ? min : undefined,
    max: count ? max : undefined,
  };
};

// These too start as `{}`, for the reason that `newNumberPoint` gives.
const histogramPoint: ToPoint<HistogramPoint> = (series, aggregate, startTime, since) => {
  const { bounds, counts } = aggregate as Distribution;
  return Object.assign({}, distributionPoint(series, aggregate, startTime, since), {
    bounds,
    counts: counts.slice(),
  });
};

const exponentialPoint: ToPoint<ExponentialPoint> = (series, aggregate, startTime, since) => {
  const buckets = ((aggregate as Distribution).exponential as Exponential).snapshot();
  return Object.assign({}, distributionPoint(series, aggregate, startTime, since), buckets);
};

const scrapedHistogramPoint: ToPoint<ScrapedHistogramPoint> = (series, aggregate, startTime, since) =>
  Object.assign(histogramPoint(series, aggregate, startTime, since), {
    exponential: (aggregate as Distribution).exponential?.snapshot(),
  });

function pointsOf<P extends Point>(stream: Stream, reader: Reader, time: number, toPoint: ToPoint<P>): P[] {
  const since = reader.collectedAt;
  const points: P[] = [];
  if (!reader.wantsDelta(stream.definition)) {
    for (const series of stream.series.values()) {
      points.push(toPoint(series, series.total(stream), series.startTime, since));
    }
    return points;
  }
  const { deltas } = stream;
  for (const change of deltas.take(reader, time)) {
    // A metric may have been unregistered and defined again since the last collection.
    const startTime = since ? Math.max(since, deltas.createdAt) : change.since;
    points.push(toPoint(change.series, change.aggregate, startTime, since));
  }
  reclaim(stream);
  return points;
}

function totalsOf(stream: Stream, { collectedAt }: Reader): Columns {
  const series = stream.list();
  return {
    series,
    values: series.map((each) => (each.total(stream) as Sum).value),
    exemplars: series.map(({ live }) => live.collectExemplars(collectedAt)),
  };
}

/** Where nobody needs running totals, the cardinality limit applies to each collection and not for ever. */
function reclaim(stream: Stream): void {
  const { definition, readers } = stream;
  if (stream.series.size < stream.limit || definition.labelNames || definition.observable) return;
  if (metricSource.isScraped || ![...readers].every((reader) => reader.wantsDelta(definition))) return;
  for (const series of stream.series.values()) stream.remove(series);
}

/** A stream as `reader` is to see it now. It may have no points. */
export function snapshot(
  stream: Stream,
  reader: Reader,
  time: number,
  resource: RecordAttributes,
): MetricRecord {
  const { definition, view } = stream;
  const header = {
    name: view.rename ?? definition.name,
    description: view.description ?? definition.description,
    unit: definition.unit,
    temporality: reader.wantsDelta(definition) ? 'delta' : 'cumulative',
    integer: definition.integer ?? false,
    time,
    scope: definition.scope,
    resource,
  } as const;
  if (definition.kind !== 'histogram') {
    if (reader.scrapes) return fromColumns({ ...header, type: definition.kind }, totalsOf(stream, reader));
    return { ...header, type: definition.kind, points: pointsOf(stream, reader, time, numberPoint) };
  }
  const { prefersExponential } = stream;
  if ((reader.preferences.histograms ?? (prefersExponential && 'exponential')) === 'exponential')
    return {
      ...header,
      type: 'exponentialHistogram',
      points: pointsOf(stream, reader, time, exponentialPoint),
    };
  const toPoint = reader.scrapes && prefersExponential ? scrapedHistogramPoint : histogramPoint;
  return { ...header, type: 'histogram', points: pointsOf(stream, reader, time, toPoint) };
}
