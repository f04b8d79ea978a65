// The server tests have Prometheus 2 read this format. These cover what it cannot show, through protobufjs.
import { createServer } from 'node:http';
import protobuf from 'protobufjs';
import { getMeter, newHistogram, traceId, withSpan } from 'tercet';
import { prometheusHandler } from 'tercet/exporters';
import { expect, it } from 'vitest';
import { program, succeeds } from '../support/child.js';
import { capture, metricSink, startQuietly } from '../support/sdk.js';
import { listen } from '../support/servers.js';

const accept = 'application/vnd.google.protobuf;proto=io.prometheus.client.MetricFamily;encoding=delimited';

const Family = protobuf
  .parse(`syntax = "proto3";
    message Label { string name = 1; string value = 2; }
    message Time { int64 seconds = 1; int32 nanos = 2; }
    message Exemplar { repeated Label labels = 1; double value = 2; Time time = 3; }
    message Span { sint32 offset = 1; uint32 length = 2; }
    message Histogram {
      uint64 count = 1; optional sint32 schema = 5;
      repeated Span spans = 12; repeated sint64 deltas = 13; repeated Exemplar exemplars = 16;
    }
    message Metric { repeated Label labels = 1; Histogram histogram = 7; }
    message Family { string name = 1; repeated Metric metrics = 4; }`)
  .root.lookupType('Family');

function histograms(bytes, name) {
  const reader = protobuf.Reader.create(bytes);
  const families = [];
  while (reader.pos < reader.len)
    families.push(Family.toObject(Family.decodeDelimited(reader), { longs: Number }));
  return families.find((family) => family.name === name).metrics.map(({ histogram }) => histogram);
}

async function scrape(name) {
  const response = await fetch(await listen(createServer(prometheusHandler)), { headers: { accept } });
  return histograms(Buffer.from(await response.arrayBuffer()), name);
}

it("gives a native histogram's exemplars where Prometheus 3 reads them, the oldest first", async () => {
  const telemetry = capture({ fakeClock: 1_700_000_000_250 });
  const histogram = newHistogram('traced_seconds', 'help', { buckets: 'exponential' });
  const ids = [4, 0.01].map((value) =>
    withSpan('work', () => histogram.observe(value) ?? telemetry.advance(1000) ?? traceId()),
  );
  expect((await scrape('traced_seconds'))[0].exemplars).toMatchObject(
    [4, 0.01].map((value, at) => ({
      value,
      labels: [{ name: 'trace_id', value: ids[at] }, { name: 'span_id' }],
      time: { seconds: 1_700_000_000 + at, nanos: 250e6 },
    })),
  );
});

it('adds up the native buckets of series that translation makes alike, in a family of many chunks', async () => {
  capture({ views: [{ name: 'alike', buckets: 'exponential' }] });
  const histogram = getMeter().createHistogram('alike');
  histogram.record(1, { code: 0 });
  histogram.record(2 ** 100, { code: '0' });
  for (let code = 1; code < 1000; code++) histogram.record(1, { code });
  const all = await scrape('alike');
  expect(all).toHaveLength(1000);
  expect(all[0]).toEqual({
    count: 2,
    schema: 0,
    spans: [{ length: 1 }, { offset: 99, length: 1 }],
    deltas: [1, 0],
  });
});

it('keeps a histogram classic when only another exporter wants it exponential', async () => {
  startQuietly({ exporters: [metricSink({ histograms: 'exponential' })] });
  newHistogram('plain_seconds', 'help').observe(1);
  expect(await scrape('plain_seconds')).toEqual([{ count: 1 }]);
});

it('merges the native buckets of workers, also of one that has ended', async () => {
  const output = await succeeds(
    program(`
    import { once } from 'node:events';
    import { isMainThread, Worker } from 'node:worker_threads';
    import { newHistogram, start } from 'tercet';
    import { prometheusExporter } from 'tercet/exporters';
    const exporter = prometheusExporter({ port: 0 });
    start({ exporters: [exporter], mergeWorkers: true });
    newHistogram('merged', 'help', { buckets: 'exponential' }).observe(isMainThread ? 1 : 2);
    if (isMainThread) {
      await once(new Worker(new URL(import.meta.url)), 'exit');
      const response = await fetch(await exporter.url(), { headers: { accept: '${accept}' } });
      console.log(Buffer.from(await response.arrayBuffer()).toString('base64'));
    }`),
  );
  expect(histograms(Buffer.from(output, 'base64'), 'merged')).toEqual([
    { count: 2, schema: 7, spans: [{ length: 1 }, { offset: 127, length: 1 }], deltas: [1, 0] },
  ]);
});
