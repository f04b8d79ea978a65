// All three signals at a steady rate, with series that come and go. Reads the heap after a collection, ten times.
const { setTimeout: sleep } = require('node:timers/promises');
const { start } = require('../lib/contestants.cjs');
const { contestant, deliver, finish, params } = require('../lib/measure.cjs');
const { fiveAttributes } = require('../lib/values.cjs');

const sdk = start(contestant);
const { log, newCounterVec, newHistogram, withSpan } = sdk.tercet;
const jobs = newCounterVec('jobs_total', 'Jobs', ['batch'], { expireAfterMs: 2000 });
const duration = newHistogram('job_seconds', 'Job durations');

(async () => {
  const heap = [];
  let done = 0;
  for (let sample = 0; sample < 10; sample++) {
    for (const until = Date.now() + params.seconds * 100; Date.now() < until; await sleep(10)) {
      for (let job = 0; job < 100; job++, done++) {
        await withSpan('job', { attributes: fiveAttributes(done) }, async () => {
          duration.time(() => log.info('job done', fiveAttributes(done)));
          jobs.labels(Math.floor(done / 100)).inc();
        });
      }
    }
    globalThis.gc();
    const { heapUsed, rss } = process.memoryUsage();
    heap.push({ heapUsed, rss });
  }
  await deliver(sdk, done * 2);
  finish({ heap, records: done * 2 });
})();
