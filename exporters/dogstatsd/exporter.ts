import type { Exporter } from '../../src/core/export/exporter.js';
import { bucketsOf } from '../../src/core/records/points.js';
import type { ExponentialPoint, MetricRecord } from '../../src/core/records/records.js';
import { createClient, type DogstatsdClient } from './client.js';
import { checkDogstatsdOptions, type DogstatsdOptions, resolveDogstatsd } from './settings.js';
import { Sink } from './sink.js';

/** An exporter with a direct client beside it. */
export interface DogstatsdExporter extends Exporter {
  /** Shares the exporter's socket, prefix and tags. */
  readonly client: DogstatsdClient;
}

/**
 * A histogram travels as a distribution: the middle of each exponential bucket, with a sample rate that
 * makes it count for all the values in that bucket. Datadog can then merge hosts and take any percentile.
 */
function sendDistribution(sink: Sink, name: string, point: ExponentialPoint): void {
  const tags = sink.toTags(point.attributes);
  const { min = -Infinity, max = Infinity } = point;
  for (const { low, high, count } of bucketsOf(point)) {
    if (count === 0) continue;
    // The harmonic mean is off by the same share from both ends of the bucket.
    const middle = Math.min(max, Math.max(min, 2 / (1 / low + 1 / high)));
    // A hair under 1/count, so that a server that rounds the inverse down still gets `count`.
    sink.send(name, Number(middle.toPrecision(7)), 'd', tags, count === 1 ? 1 : (1 - 1e-12) / count);
  }
}

function sendMetric(sink: Sink, metric: MetricRecord): void {
  if (metric.type === 'exponentialHistogram') {
    for (const point of metric.points) sendDistribution(sink, metric.name, point);
  } else if (metric.type !== 'histogram') {
    const type = metric.type === 'counter' ? 'c' : 'g';
    for (const { value, attributes } of metric.points)
      sink.send(metric.name, value, type, sink.toTags(attributes));
  }
}

/** Sends the metrics to a Datadog Agent: counters as deltas, and histograms as distributions. */
export function dogstatsdExporter(options: DogstatsdOptions = {}): DogstatsdExporter {
  checkDogstatsdOptions(options);
  const settings = resolveDogstatsd(options);
  if (!settings.enabled) return { name: 'dogstatsd', client: createClient(undefined) };
  const sink = new Sink(settings);
  return {
    name: 'dogstatsd',
    client: createClient(sink),
    metricPreferences: {
      temporality: 'delta',
      histograms: 'exponential',
      intervalMs: options.metricIntervalMs ?? 10_000,
    },
    start: (resource) => sink.start(resource),
    metrics(metrics) {
      for (const metric of metrics) sendMetric(sink, metric);
      sink.flush();
    },
    drain: () => sink.flush(),
    shutdown: () => sink.close(),
    stats: () => ({ metrics: sink.counts.snapshot() }),
  };
}
