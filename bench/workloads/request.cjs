// A request as services have them: Fastify, a PostgreSQL query, a Redis command, two pino lines, a span and a counter.
const { start } = require('../lib/contestants.cjs');
const { contestant, params } = require('../lib/measure.cjs');
const { measureServer } = require('../lib/load.cjs');

const instrumentation = (name) =>
  new (require(`@opentelemetry/instrumentation-${name.toLowerCase()}`)[`${name}Instrumentation`])();

/** Each gives its way to make a span and to count, and how many records it must deliver for a request. */
const SET_UPS = {
  plain: () => ({ inSpan: (_name, work) => work(), count() {} }),
  tercet() {
    const sdk = start(contestant);
    const { installLogger, newCounterVec, withSpan } = sdk.tercet;
    const orders = newCounterVec('orders_total', 'Orders', ['outcome']);
    installLogger({ pino: true });
    return { sdk, records: 6, inSpan: withSpan, count: (outcome) => orders.labels(outcome).inc() };
  },
  // It has no instrumentation of Fastify here, and so no route, which spares it work. One span more is the pool's.
  official() {
    const sdk = start(contestant, {
      instrumentations: ['Http', 'Pg', 'IORedis', 'Pino'].map(instrumentation),
    });
    const tracer = sdk.api.trace.getTracer('bench');
    const orders = sdk.api.metrics.getMeter('bench').createCounter('orders');
    const inSpan = (name, work) => tracer.startActiveSpan(name, (span) => work().finally(() => span.end()));
    return { sdk, records: 7, inSpan, count: (outcome) => orders.add(1, { outcome }) };
  },
  // It adds the trace to pino's lines and exports none, so its one record is the trace.
  'dd-trace'() {
    const sdk = start(contestant);
    const { tracer } = sdk;
    return {
      sdk,
      records: 1,
      inSpan: (name, work) => tracer.trace(name, work),
      count: (outcome) => tracer.dogstatsd.increment('orders', 1, { outcome }),
    };
  },
};

const { sdk, records, inSpan, count } = SET_UPS[contestant]();
const logger = require('pino')({}, { write: (line) => Buffer.byteLength(line) });
const pool = new (require('pg').Pool)({ connectionString: params.postgres });
const redis = new (require('ioredis'))(params.redis);
const QUERY = 'SELECT relname, relkind, reltuples FROM pg_class WHERE oid = $1';
let served = 0;

const app = require('fastify')().get('/orders/:id', async ({ params: { id } }) => {
  const number = served++;
  logger.info({ orderId: id, number }, 'looking for an order');
  const cached = await redis.get(`order:${number}`);
  const { rows } = await inSpan('load order', () => pool.query(QUERY, [1247 + (number & 15)]));
  count(rows.length > 0 ? 'found' : 'missing');
  logger.info({ orderId: id, cached: cached !== null, rows: rows.length }, 'order loaded');
  return { id, rows };
});

app
  .listen({ port: 0, host: '127.0.0.1' })
  .then((origin) =>
    measureServer({ url: `${origin}/orders/A-17?expand=items`, sdk, served: () => served, records }),
  );
