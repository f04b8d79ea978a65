// The Meter API's `add`, with three attributes over 200 series.
const { start } = require('../lib/contestants.cjs');
const { contestant, measure } = require('../lib/measure.cjs');
const { onlyInputs, requests } = require('../lib/values.cjs');

const counter = start(contestant)?.api.metrics.getMeter('bench').createCounter('bench.requests');
const requestAt = requests();

function work(from, to) {
  for (let at = from; at < to; at++) {
    const { method, route, status } = requestAt(at);
    counter.add(1, { method, route, status });
  }
}

measure({ work: counter ? work : onlyInputs(requestAt), slice: 10_000 });
