import fc from 'fast-check';
import { expect, it } from 'vitest';
import { readRequest } from '../../src/viewer/read/otlp/request.js';
import { totalOverTime } from '../../src/viewer/store/metrics/run.js';
import { MetricStore } from '../../src/viewer/store/metrics/store.js';
import { attributes, counter, lines, metrics, point, protobuf, view } from '../support/requests.js';

const value = (second, asDouble, more = {}) => point(second, { asDouble, ...more });
const gauge = (...dataPoints) => ({ name: 'm', gauge: { dataPoints } });
const level = (...dataPoints) => ({ name: 'm', sum: { aggregationTemporality: 2, dataPoints } });
const histogram = (data) => ({
  name: 'm',
  histogram: { aggregationTemporality: 2, dataPoints: [point(1, data)] },
});
const from = (instance, metric) =>
  metrics([metric], { resource: { 'service.instance.id': instance, 'os.type': 'linux' } });
const total = (...points) => metrics([counter('m', ...points)]);

it.each([
  ['a point with no recorded value', [total(value(1, 1234)), total(point(60, { flags: 1 }))], 'm 1234'],
  ['points of one request, each at its own time', [total(value(60, 9), value(1, 2))], 'm 9'],
  [
    'a counter of two processes',
    [from('a', counter('m', value(1, 100))), from('b', counter('m', value(1, 3)))],
    'm 103',
  ],
  [
    'a counter that began again',
    [total(value(10, 90)), total(value(30, 3, { since: 20 })), total(value(15, 100))],
    'm 103',
  ],
  [
    'a counter whose start is always its own time',
    [total(value(1, 5, { since: 1 })), total(value(2, 7, { since: 2 }))],
    'm 7',
  ],
  [
    'one name in two libraries',
    [100, 3].map((count, at) => metrics([counter('m', value(1, count))], { scope: { name: `lib${at}` } })),
    'm otel.scope.name=lib0 100 otel.scope.name=lib1 3',
  ],
  [
    'one name in two units',
    [metrics(['s', 'ms'].map((unit) => ({ ...counter('m', value(1, 2)), unit })))],
    'm (s) 2 m (ms) 2',
  ],
  [
    'an up-down counter of two processes',
    [from('a', level(value(1, 100))), from('b', level(value(1, 3)))],
    'm service.instance.id=a 100 service.instance.id=b 3',
  ],
  [
    'a gauge of two processes',
    [from('a', gauge(value(1, 5))), from('b', gauge(value(2, 6))), from('a', gauge(value(3, 7)))],
    'm service.instance.id=a 7 service.instance.id=b 6',
  ],
  ['a histogram with no sum', [metrics([histogram({ count: 4 })])], 'm count=4'],
  [
    'two histograms, of which one has no sum or maximum',
    [from('a', histogram({ count: 1, sum: 2, max: 2 })), from('b', histogram({ count: 4 }))],
    'm count=5',
  ],
  [
    "a summary's quantiles",
    [
      metrics([
        {
          name: 'm',
          summary: {
            dataPoints: [point(1, { count: 2, sum: 6, quantileValues: [{ quantile: 0.5, value: 3 }] })],
          },
        },
      ]),
    ],
    'm count=2 mean=3 m quantile=0.5 3',
  ],
  [
    'an integer that a double cannot hold',
    [total(point(1, { asInt: '9007199254740993' }))],
    'm ≈9007199254740992',
  ],
])('shows %s rightly, from JSON and from protobuf', async (_title, requests, right) => {
  for (const content of [lines(...requests), Buffer.concat(requests.map(protobuf))]) {
    const { stdout, stderr } = await view(content);
    expect([stdout.replace(/\s+/g, ' '), stderr]).toEqual([`metrics of shop ${right} `, '']);
  }
});

it('does not add up a gauge that a delta exporter wrote', async () => {
  const time = '2026-01-05T09:30:00.000000Z';
  const line = {
    type: 'metric',
    time,
    start_time: time,
    name: 'm',
    kind: 'gauge',
    temporality: 'delta',
    value: 5,
  };
  expect((await view(lines(line, line))).stdout).toContain('m  5\n');
});

function seriesOf(requests, maxSamples = Infinity) {
  const metricStore = new MetricStore(maxSamples);
  for (const request of requests) {
    for (const metric of readRequest('metrics', 'application/json', Buffer.from(lines(request))).metrics)
      metricStore.add(metric);
  }
  return metricStore.readings('shop')[0].series[0];
}

it('adds histograms only at the bounds that they share', () => {
  const { point: sum } = seriesOf([
    from('a', histogram({ count: 6, explicitBounds: [1, 10], bucketCounts: [1, 2, 3] })),
    from('b', histogram({ count: 60, explicitBounds: [5, 10], bucketCounts: [10, 20, 30] })),
  ]);
  expect(sum).toMatchObject({ bounds: [10], counts: [33, 33] });
});

it('has the right total at every time that it keeps, in whatever order the points come', () => {
  const increments = fc.uniqueArray(
    fc.record({
      instance: fc.constantFrom('a', 'b'),
      second: fc.integer({ min: 1, max: 20 }),
      by: fc.nat(9),
    }),
    {
      minLength: 1,
      selector: ({ instance, second }) => instance + second,
    },
  );
  fc.assert(
    fc.property(increments, fc.boolean(), fc.nat(12), (all, isDelta, maxSamples) => {
      const sum = (test) => all.filter(test).reduce((count, { by }) => count + by, 0);
      const requests = all.map(({ instance, second, by }) => {
        const amount = isDelta ? by : sum((other) => other.instance === instance && other.second <= second);
        const metric = counter('m', value(second, amount, { attributes: attributes({ route: '/' }) }));
        metric.sum.aggregationTemporality = isDelta ? 1 : 2;
        return from(instance, metric);
      });
      const { point: now, runs } = seriesOf(requests, maxSamples);
      const history = totalOverTime(runs).map((sample) => [
        new Date(sample.time).getUTCSeconds(),
        sample.value,
      ]);
      expect(history).toEqual(history.map(([at]) => [at, sum(({ second }) => second <= at)]));
      expect([now.value, history.at(-1)[1]]).toEqual([sum(Boolean), sum(Boolean)]);
      expect(history.length).toBeLessThanOrEqual(maxSamples + 2);
    }),
  );
});
