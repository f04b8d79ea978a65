const SDKS = ['tercet', 'official'];
const CLIENTS = ['tercet', 'prom-client', '@platformatic/prom-client'];
const ALONE = ['tercet'];

const row = (id, title, workload, contestants, params, more) => ({
  id,
  title,
  workload,
  contestants,
  params,
  ...more,
});
const vec = (id, title, params, more) =>
  row(id, title, 'vec.cjs', CLIENTS, { operations: 5e6, series: 200, ...params }, more);
const span = (id, title, params, more) =>
  row(id, title, 'span.cjs', SDKS, { operations: 500_000, ...params }, more);
const sql = (times) =>
  row(`sql-${times}`, `\`sanitizeSql\`, ${(200 * times).toLocaleString('en')} characters`, 'sql.cjs', ALONE, {
    operations: 400_000 / times,
    times,
  });

/** `floor` is how many times faster than the best peer Tercet must be, and `goal` what it aims for. */
export const ROWS = [
  span('span', 'A span with 5 attributes through `withSpan`, exported', {}, { floor: 3.5, goal: 6 }),
  span('span-api', 'The same through `@opentelemetry/api`', { api: true }, { floor: 3, goal: 5 }),
  row(
    'log',
    'A log record with 5 attributes in a span, exported',
    'log.cjs',
    SDKS,
    { operations: 500_000 },
    { floor: 3, goal: 6 },
  ),
  vec('counter', '`labels(a, b, c).inc()` over 200 series', { kind: 'counter' }, { floor: 5, goal: 10 }),
  vec(
    'histogram',
    '`labels(a, b, c).observe(x)` over 200 series',
    { kind: 'histogram' },
    { floor: 7, goal: 12 },
  ),
  row(
    'meter',
    'Meter API `add` with 3 attributes',
    'meter.cjs',
    SDKS,
    { operations: 3e6 },
    { floor: 4, goal: 10 },
  ),
  row(
    'render',
    'Rendering 10,000 series for Prometheus',
    'render.cjs',
    CLIENTS,
    { operations: 100, series: 10_000 },
    { floor: 6, goal: 15 },
  ),
  row('startup', 'Import and `start()`', 'startup.mjs', SDKS, {}, { floor: 4, goal: 6 }),
  row(
    'http',
    'CPU added to a hello-world HTTP request',
    'http.cjs',
    [...SDKS, 'plain'],
    { seconds: 5 },
    { floor: 3, goal: 6, added: true },
  ),

  row('span-spool', 'The first row with the spool', 'span.cjs', ALONE, { operations: 500_000, spool: true }),
  span('span-async', 'A span around an async function, exported', { async: true }),
  span('unsampled', 'An unsampled span', { unsampled: true, allocation: true, operations: 1e6 }),
  row('disabled-log', 'A log call below the level', 'log.cjs', ALONE, {
    operations: 5e7,
    disabled: true,
    allocation: true,
  }),
  row(
    'held-log',
    'A log record with 5 attributes in a span, held by `debugOnError` and discarded',
    'held-log.cjs',
    ALONE,
    {
      operations: 1e6,
    },
  ),
  vec('bound', '`inc()` on a series that is kept', { kind: 'bound', allocation: true, operations: 1e7 }),
  vec('exemplars', '`labels(a, b, c).observe(x)` in a span, keeping exemplars (the peers keep none)', {
    kind: 'histogram',
    inSpan: true,
  }),
  row('pino', 'A pino line with 5 fields in a span, exported', 'pino.cjs', [...SDKS, 'plain'], {
    operations: 100_000,
  }),
  row('script', 'A script that starts, sends one span and exits, whole', 'startup.mjs', SDKS, {
    whole: true,
  }),
  row('encode', 'Encoding a span as protobuf, and nothing else', 'encode.cjs', ['tercet', 'protobufjs'], {
    operations: 300_000,
  }),
  ...[1, 10, 100].map(sql),
  span('span-10x', 'The first row with ten times the spans', { operations: 5e6 }),
  vec('counter-10x', '`labels(a, b, c).inc()` over 2,000 series', { kind: 'counter', series: 2000 }),
  row('render-10x', 'Rendering 100,000 series for Prometheus', 'render.cjs', CLIENTS, {
    operations: 16,
    series: 100_000,
  }),
];
