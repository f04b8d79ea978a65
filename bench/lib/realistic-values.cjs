// Apart from the other inputs, since making these takes 40 MiB, which would count towards every row's peak.
const { METHODS, random, SIZE, users } = require('./values.cjs');

const TABLES = ['orders', 'customers', 'invoices', 'shipments', 'payments', 'returns', 'products', 'reviews'];
const statements = TABLES.flatMap((table) =>
  TABLES.map(
    (other) =>
      `SELECT a.id, a.created_at, a.status, b.name FROM ${table} a JOIN ${other} b ON b.id = a.${other}_id WHERE a.tenant_id = $1 AND a.created_at > $2 ORDER BY a.created_at DESC LIMIT $3`,
  ),
);
const NAMES = [
  'Zoë Müller',
  'José Ñúñez',
  'Øystein Sæther',
  '山田 太郎',
  'Иван Петров',
  'محمد علي',
  'Łukasz Żak',
  'Ana 🌻',
];
const hex = (length) => Array.from({ length }, () => Math.floor(random() * 16).toString(16)).join('');
/** Through JSON, which gives flat strings such as a parser does. There are too many for a cache to hold. */
const [ids, urls] = JSON.parse(
  JSON.stringify([
    Array.from({ length: SIZE }, () => [8, 4, 4, 4, 12].map(hex).join('-')),
    Array.from(
      { length: SIZE },
      (_, at) => `https://shop.example.com/api/v1/${TABLES[at & 7]}/${hex(10)}?expand=items&page=${at % 97}`,
    ),
  ]),
);

function realisticAttributes(index) {
  return {
    'db.query.text': statements[(index * 7) & 63],
    'url.full': urls[index & (SIZE - 1)],
    'request.id': ids[index & (SIZE - 1)],
    'customer.name': NAMES[(index * 3) & 7],
    'cache.hit': index % 3 === 0,
    'order.tags': [TABLES[index & 7], METHODS[index & 3], users[index & 511]],
  };
}

module.exports = { realisticAttributes };
