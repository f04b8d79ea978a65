// The same random calls go to the official SDK and to ours, each with a cumulative and a delta reader.
import * as official from '@opentelemetry/sdk-metrics';
import fc from 'fast-check';
import { getMeter } from 'tercet';
import { expect, it } from 'vitest';
import { metricSink, startQuietly } from '../support/sdk.js';

const { AggregationTemporality, AggregationType, InstrumentType } = official;
const DELTA_TYPES = [InstrumentType.COUNTER, InstrumentType.HISTOGRAM, InstrumentType.OBSERVABLE_COUNTER];

class Reader extends official.MetricReader {
  constructor(delta) {
    super({
      aggregationTemporalitySelector: (type) =>
        delta && DELTA_TYPES.includes(type)
          ? AggregationTemporality.DELTA
          : AggregationTemporality.CUMULATIVE,
    });
  }
  async onShutdown() {}
  async onForceFlush() {}
}

function instrumentsOf(meter, totals) {
  meter.createObservableCounter('observed').addCallback((result) => {
    for (const [key, total] of totals) result.observe(total, { key });
  });
  const add =
    (instrument, sign = 1) =>
    (value, attributes) =>
      instrument.add(sign * value, attributes);
  const record = (instrument) => (value, attributes) => instrument.record(value, attributes);
  return {
    counter: add(meter.createCounter('counter')),
    filtered: add(meter.createCounter('filtered')),
    up: add(meter.createUpDownCounter('updown')),
    down: add(meter.createUpDownCounter('updown'), -1),
    gauge: record(meter.createGauge('gauge')),
    histogram: record(meter.createHistogram('histogram')),
    advised: record(meter.createHistogram('advised', { advice: { explicitBucketBoundaries: [1, 64] } })),
    // A collection of zeros alone drops the official histogram to scale 0 for good, which ours does not copy.
    exponential: (value, attributes) => meter.createHistogram('exponential').record(value || 1, attributes),
  };
}

const filled = ({ offset, counts }) => counts.flatMap((count, at) => (count ? [[offset + at, count]] : []));
const seriesName = (name, attributes) => `${name} ${JSON.stringify(Object.entries(attributes).sort())}`;

function comparable({ count, sum, min, max, bounds, counts, scale, zeroCount, positive }) {
  if (bounds) return { count, sum, min, max, bounds, counts };
  return { count, sum, min, max, zeroCount, scale, buckets: filled(positive) };
}

function fromOurs(metrics = []) {
  return Object.fromEntries(
    metrics.flatMap(({ name, points }) =>
      points.map((point) => [seriesName(name, point.attributes), point.value ?? comparable(point)]),
    ),
  );
}

function fromTheirs({ resourceMetrics }) {
  const convert = (value) =>
    typeof value === 'number'
      ? value
      : comparable({
          ...value,
          bounds: value.buckets?.boundaries,
          counts: value.buckets?.counts,
          positive: { offset: value.positive?.offset, counts: value.positive?.bucketCounts },
        });
  const metrics = resourceMetrics.scopeMetrics.flatMap((scope) => scope.metrics);
  return Object.fromEntries(
    metrics.flatMap(({ descriptor, dataPoints }) =>
      dataPoints.map(({ attributes, value }) => [seriesName(descriptor.name, attributes), convert(value)]),
    ),
  );
}

const call = fc.record({
  action: fc.constantFrom(
    'counter',
    'filtered',
    'up',
    'down',
    'gauge',
    'histogram',
    'advised',
    'exponential',
    'exponential',
    'observed',
    'collect',
  ),
  // Eighths add up exactly, in any order.
  value: fc.oneof(fc.nat(80), fc.nat(200_000)).map((eighths) => eighths / 8),
  attributes: fc.dictionary(fc.constantFrom('a', 'b'), fc.constantFrom('x', 'y', 1, true), {
    noNullPrototype: true,
  }),
});

it('agrees with the official SDK on random sequences of calls', async () => {
  let run = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(call, { maxLength: 120, size: 'max' }), async (calls) => {
      const scope = `run ${run++}`;
      const readers = [new Reader(false), new Reader(true)];
      const provider = new official.MeterProvider({
        readers,
        views: [
          {
            instrumentName: 'filtered',
            name: 'renamed',
            attributesProcessors: [official.createAllowListAttributesProcessor(['a'])],
          },
          { instrumentName: 'exponential', aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM } },
        ],
      });
      const sinks = [metricSink(), metricSink({ temporality: 'delta' })];
      const views = [
        { name: 'filtered', rename: 'renamed', keepAttributes: ['a'] },
        { name: 'exponential', buckets: 'exponential' },
      ];
      const { flush, shutdown, errors } = startQuietly({ exporters: sinks, views });
      const totals = new Map();
      const both = [instrumentsOf(provider.getMeter(scope), totals), instrumentsOf(getMeter(scope), totals)];
      try {
        for (const { action, value, attributes } of [...calls, { action: 'collect' }]) {
          if (action === 'observed')
            totals.set(String(attributes.a), (totals.get(String(attributes.a)) ?? 0) + value);
          else if (action !== 'collect')
            for (const instruments of both) instruments[action](value, attributes);
          else {
            await flush();
            for (const [index, reader] of readers.entries())
              expect(fromOurs(sinks[index].collections.pop())).toEqual(fromTheirs(await reader.collect()));
          }
        }
        expect(errors).toEqual([]);
      } finally {
        totals.clear();
        await shutdown();
      }
    }),
    { numRuns: 40 },
  );
});
