// Debug records with five attributes, in traces that end well. The traces are unsampled, so that no span is exported,
// and what their spans cost is counted with the records.
const assert = require('node:assert');
const { fromTercet, start } = require('../lib/contestants.cjs');
const { contestant, measure } = require('../lib/measure.cjs');
const { fiveAttributes } = require('../lib/values.cjs');

const MESSAGES = ['cache missed', 'price looked up', 'stock checked', 'receipt rendered'];
const RECORDS_IN_A_TRACE = 20;
const { log, neverSampler, stats, withSpan } = fromTercet('tercet');
start(contestant, { debugOnError: true, sampler: neverSampler() });

function work(from, to) {
  for (let first = from; first < to; first += RECORDS_IN_A_TRACE) {
    withSpan('request', () => {
      for (let at = first; at < first + RECORDS_IN_A_TRACE; at++)
        log.debug(MESSAGES[at & 3], fiveAttributes(at));
    });
  }
}

measure({ work, check: (records) => assert.strictEqual(stats().debugOnError.discarded, records) });
