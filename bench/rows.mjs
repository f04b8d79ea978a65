const SDKS = ['tercet', 'official'];
const TRACERS = [...SDKS, 'dd-trace'];
const CLIENTS = ['tercet', 'prom-client', '@platformatic/prom-client', '@prometheus-io/client'];
const ALONE = ['tercet'];

/** A row with the contestant `plain` shows what each of the others adds to that one. */
const row = (id, title, workload, contestants, params) => ({ id, title, workload, contestants, params });
const vec = (id, title, params) =>
  row(id, title, 'vec.cjs', [...CLIENTS, 'plain'], { operations: 2e6, series: 200, ...params });
const span = (id, title, contestants, params) =>
  row(id, title, 'span.cjs', contestants, { operations: 600_000, spansInTrace: 4, ...params });
const sql = (times) =>
  row(`sql-${times}`, `\`sanitizeSql\`, ${(200 * times).toLocaleString('en')} characters`, 'sql.cjs', ALONE, {
    operations: 200_000 / times,
    times,
  });

const HEADLINES = [
  row('request', 'Added to a real request', 'request.cjs', [...TRACERS, 'plain'], {
    warmUpSeconds: 16,
    seconds: 9,
    servers: true,
  }),
  row('http', 'Added to a hello-world HTTP request', 'http.cjs', [...TRACERS, 'plain'], {
    warmUpSeconds: 5,
    seconds: 5,
  }),
  span('span', 'A span with 5 attributes, exported', TRACERS),
  span('span-real', 'A span with realistic values, exported', TRACERS, {
    realistic: true,
    operations: 400_000,
  }),
  span('span-api', 'A span through `@opentelemetry/api`, exported', SDKS, { api: true }),
  row('log', 'A log record with 5 attributes, exported', 'log.cjs', SDKS, { operations: 600_000 }),
  row('pino', 'Added to a pino line with 5 fields, exported', 'pino.cjs', [...SDKS, 'plain'], {
    operations: 300_000,
  }),
  vec('counter', 'A labelled counter, over 200 series', { kind: 'counter' }),
  vec('histogram', 'A labelled histogram, over 200 series', { kind: 'histogram' }),
  row('meter', 'Meter `add` with 3 attributes', 'meter.cjs', [...SDKS, 'plain'], { operations: 2e6 }),
  row('render', 'Rendering 10,000 series for Prometheus', 'render.cjs', CLIENTS, {
    operations: 40,
    series: 10_000,
  }),
  row('startup', 'Import and `start()`, with the API imported too', 'startup.mjs', TRACERS, { short: true }),
  row('script', 'Added to a script that delivers one span and exits', 'startup.mjs', [...TRACERS, 'plain'], {
    whole: true,
    short: true,
  }),
];

const OTHERS = [
  span('span-spool', 'A span with 5 attributes, exported through the spool', ['tercet', 'Tercet, no spool'], {
    spool: true,
  }),
  span('span-async', 'A span around an async function, exported', TRACERS, {
    async: true,
    operations: 200_000,
  }),
  span('unsampled', 'An unsampled span', SDKS, { unsampled: true, allocation: true, operations: 500_000 }),
  row('disabled-log', 'A log call below the level', 'log.cjs', ALONE, {
    operations: 2e7,
    disabled: true,
    allocation: true,
  }),
  row('held-log', 'A log record that `debugOnError` holds and discards', 'held-log.cjs', ALONE, {
    operations: 1e6,
  }),
  row('bound', '`inc()` on a series that is kept', 'vec.cjs', CLIENTS, {
    kind: 'bound',
    series: 200,
    allocation: true,
    operations: 3e6,
  }),
  vec('exemplars', 'A labelled histogram in a span, with exemplars (the peers keep none)', {
    kind: 'histogram',
    inSpan: true,
  }),
  vec('counter-runtime', "A labelled counter, with the peers' runtime metrics on, as Tercet's are", {
    kind: 'counter',
    runtime: true,
  }),
  vec('counter-10x', 'A labelled counter, over 2,000 series', { kind: 'counter', series: 2000 }),
  row('render-10x', 'Rendering 100,000 series for Prometheus', 'render.cjs', CLIENTS, {
    operations: 4,
    series: 100_000,
  }),
  row('encode', 'Encoding a span as protobuf, and nothing else', 'encode.cjs', ['tercet', 'protobufjs'], {
    operations: 200_000,
  }),
  ...[1, 10, 100].map(sql),
];

export const ROWS = [...HEADLINES.map((each) => ({ ...each, headline: true })), ...OTHERS];
