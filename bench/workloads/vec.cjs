// `labels(a, b, c).inc()`, `labels(a, b, c).observe(x)`, or `inc()` on a series that is kept.
const assert = require('node:assert');
const { contestant, measure, params } = require('../lib/measure.cjs');
const { requests, secondsAt } = require('../lib/values.cjs');
const { total, vecs } = require('../lib/vecs.cjs');

const { counter, histogram, render, tercet } = vecs(contestant, params.inSpan);
const requestAt = requests(params.series);
const vec = params.kind === 'histogram' ? histogram('bench_seconds') : counter('bench_total');
const kept = vec.labels('GET', '/api/v1/resource0/:id', '200');

const WORK = {
  counter(from, to) {
    for (let at = from; at < to; at++) {
      const request = requestAt(at);
      vec.labels(request.method, request.route, request.status).inc();
    }
  },
  histogram(from, to) {
    for (let at = from; at < to; at++) {
      const request = requestAt(at);
      vec.labels(request.method, request.route, request.status).observe(secondsAt(at));
    }
  },
  bound(from, to) {
    for (let at = from; at < to; at++) kept.inc();
  },
};

async function check(operations) {
  assert.equal(
    total(await render(), params.kind === 'histogram' ? 'bench_seconds_count' : 'bench_total'),
    operations,
  );
}

const run = () => measure({ work: WORK[params.kind], slice: 10_000, check });
if (params.inSpan && tercet) tercet.withSpan('request', run);
else run();
