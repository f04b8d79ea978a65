import { addHistograms, addNumbers, attributesKey } from '../../core/records/points.js';
import {
  type ExponentialPoint,
  type HistogramPoint,
  type MetricRecord,
  type NumberPoint,
  serviceOf,
} from '../../core/records/records.js';
import { Exponential } from '../../metrics/store/exponential.js';

const MAX_SERIES = 100_000;

type AnyPoint = NumberPoint | HistogramPoint | ExponentialPoint;

function addExponentials(first: ExponentialPoint, second: ExponentialPoint): ExponentialPoint {
  const sum = new Exponential();
  for (const point of [first, second]) sum.merge(point);
  const {
    count,
    sum: total,
    min,
    max,
    startTime,
  } = addHistograms({ ...first, bounds: [], counts: [] }, { ...second, bounds: [], counts: [] });
  return { ...second, ...sum.snapshot(), count, sum: total, min, max, startTime };
}

function add(first: AnyPoint, second: AnyPoint): AnyPoint {
  if ('value' in first) return addNumbers(first, second as NumberPoint);
  return 'bounds' in first
    ? addHistograms(first, second as HistogramPoint)
    : addExponentials(first, second as ExponentialPoint);
}

interface Series {
  /** The latest value from each process that has reported it. */
  readonly byInstance: Map<string, { time: number; point: AnyPoint }>;
}

/** The state of every series, however many collections the input holds. Deltas and a service's processes add up. */
export class MetricBoard {
  /** Points for which there was no room. */
  skipped = 0;
  private readonly services = new Map<
    string,
    Map<string, { metric: MetricRecord; series: Map<string, Series> }>
  >();
  private size = 0;

  add(metric: MetricRecord): void {
    const metrics = this.services.get(serviceOf(metric)) ?? new Map();
    const key = `${metric.type} ${metric.name}`;
    const entry: { metric: MetricRecord; series: Map<string, Series> } = metrics.get(key) ?? {
      metric,
      series: new Map(),
    };
    // Of a gauge only the newest value counts, or a process that has ended would still add to it.
    const accumulates = metric.type !== 'gauge' && metric.type !== 'upDownCounter';
    const instance = accumulates ? attributesKey(metric.resource) : '';
    for (const point of metric.points) {
      const seriesKey = attributesKey(point.attributes);
      const series = entry.series.get(seriesKey) ?? { byInstance: new Map() };
      const earlier = series.byInstance.get(instance);
      if (!earlier && this.size === MAX_SERIES) {
        this.skipped++;
        continue;
      }
      if (!earlier) this.size++;
      if (earlier && metric.temporality === 'delta') earlier.point = add(earlier.point, point);
      else if (!earlier || earlier.time <= metric.time)
        series.byInstance.set(instance, { time: metric.time, point });
      entry.series.set(seriesKey, series);
    }
    if (entry.series.size > 0) this.services.set(serviceOf(metric), metrics.set(key, entry));
  }

  byService(): [service: string, metrics: MetricRecord[]][] {
    const total = ({ byInstance }: Series): AnyPoint =>
      Array.from(byInstance.values(), ({ point }) => point).reduce(add);
    return Array.from(this.services, ([service, metrics]) => [
      service,
      Array.from(
        metrics.values(),
        ({ metric, series }) => ({ ...metric, points: Array.from(series.values(), total) }) as MetricRecord,
      ),
    ]);
  }
}
