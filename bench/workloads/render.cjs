// A scrape of counters with 1,000 series each, as the bytes that a server would send. Values change between scrapes.
const assert = require('node:assert');
const { contestant, measure, params } = require('../lib/measure.cjs');
const { labelSets } = require('../lib/values.cjs');
const { total, vecs } = require('../lib/vecs.cjs');

const { counter, render } = vecs(contestant);
const series = Array.from({ length: params.series / 1000 }, (_, index) =>
  counter(`bench_${index}_total`),
).flatMap((vec) => labelSets(1000).map((labels) => vec.labels(...labels)));
let expected = 0;
function add(index, amount) {
  series[index % series.length].inc(amount);
  expected += amount;
}
for (const index of series.keys()) add(index, 1 + ((index * 7919) % 100_000));

let bytes;
async function work(from) {
  for (let change = 0; change < 100; change++) add(from * 101 + change * 97, 1 + change);
  bytes = Buffer.from(await render());
}

measure({ work, slice: 1, check: () => assert.equal(total(bytes.toString(), 'bench_'), expected) });
