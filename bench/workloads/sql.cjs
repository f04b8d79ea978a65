// `sanitizeSql` on a query of 200 characters, or on `times` of them joined.
const assert = require('node:assert');
const { fromTercet } = require('../lib/contestants.cjs');
const { measure, params } = require('../lib/measure.cjs');

const { sanitizeSql } = fromTercet('tercet');
const query = (n) =>
  `SELECT o.id, o.total, c.name FROM orders o JOIN customers c ON c.id = o.customer_id WHERE c.email = 'user${n}@example.com' AND o.total > ${n}.50 AND o.status IN ('paid', 'sent') ORDER BY o.id LIMIT 50;`.padEnd(
    200,
  );
const queries = Array.from({ length: 64 }, (_, n) =>
  Array(params.times)
    .fill(query(100 + n))
    .join(''),
);
const options = { dialect: 'postgresql' };

let sanitized;
function work(from, to) {
  for (let at = from; at < to; at++) sanitized = sanitizeSql(queries[at & 63], options);
}

measure({ work, slice: 100, check: () => assert.match(sanitized, /c\.email = \? AND o\.total > \? AND/) });
