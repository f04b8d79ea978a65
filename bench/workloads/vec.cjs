// A counter or a histogram with three labels, in the fastest idiom of each client, or `inc()` on a series that is kept.
const assert = require('node:assert');
const { contestant, measure, params } = require('../lib/measure.cjs');
const { onlyInputs, requests, secondsAt } = require('../lib/values.cjs');
const { total, vecs } = require('../lib/vecs.cjs');

const { counter, histogram, render, tercet } = vecs(contestant, params);
const requestAt = requests(params.series);
const vec = params.kind === 'histogram' ? histogram('bench_seconds') : counter('bench_total');
const kept = vec?.labels('GET', '/api/v1/resource0/:id', '200');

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

const PEERS_WORK = {
  ...WORK,
  counter(from, to) {
    for (let at = from; at < to; at++) {
      const { method, route, status } = requestAt(at);
      vec.inc({ method, route, status });
    }
  },
  histogram(from, to) {
    for (let at = from; at < to; at++) {
      const { method, route, status } = requestAt(at);
      vec.observe({ method, route, status }, secondsAt(at));
    }
  },
};

async function check(operations) {
  assert.equal(
    total(await render(), params.kind === 'histogram' ? 'bench_seconds_count' : 'bench_total'),
    operations,
  );
}

const work = (tercet ? WORK : PEERS_WORK)[params.kind];
const run = () =>
  measure(vec ? { work, slice: 10_000, check } : { work: onlyInputs(requestAt), slice: 10_000 });
if (params.inSpan && tercet) tercet.withSpan('request', run);
else run();
