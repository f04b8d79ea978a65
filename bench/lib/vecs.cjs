// A labelled metric of each contestant, and a way to read it back.
const { fromTercet, start } = require('./contestants.cjs');

const LABELS = ['method', 'route', 'status'];
const BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];

/** With `runtime`, a client collects its metrics of the process and of Node, as a started Tercet always does. */
function vecs(contestant, { runtime } = {}) {
  if (contestant === 'plain') return { counter() {}, histogram() {} };
  if (contestant === 'tercet') {
    const { tercet } = start(contestant);
    return {
      tercet,
      counter: (name) => tercet.newCounterVec(name, 'Requests', LABELS),
      histogram: (name) => tercet.newHistogramVec(name, 'Durations', LABELS),
      render: fromTercet('tercet/exporters').renderPrometheus,
    };
  }
  const client = require(contestant);
  if (runtime) client.collectDefaultMetrics();
  return {
    counter: (name) => new client.Counter({ name, help: 'Requests', labelNames: LABELS }),
    histogram: (name) =>
      new client.Histogram({ name, help: 'Durations', labelNames: LABELS, buckets: BUCKETS }),
    render: () => client.register.metrics(),
  };
}

/** The sum of the samples whose line starts with `prefix`. */
function total(text, prefix) {
  const lines = text.split('\n').filter((line) => line.startsWith(prefix));
  return lines.reduce((sum, line) => sum + Number(line.slice(line.lastIndexOf(' '))), 0);
}

module.exports = { total, vecs };
