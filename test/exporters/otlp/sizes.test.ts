import { connect, createServer } from 'node:net';
import { getLogger, log, newCounterVec, newHistogramVec, startSpan } from 'tercet';
import { otlpExporter } from 'tercet/exporters';
import { describe, expect, it, vi } from 'vitest';
import { Queue } from '../../../exporters/otlp/queue/queue.js';
import { program, succeeds } from '../../support/child.js';
import {
  decodeJson,
  decodeProtobuf,
  httpReceiver,
  PROTOCOLS,
  pointsOf,
  receiverFor,
  recordsOf,
} from '../../support/otlp.js';
import { startQuietly } from '../../support/sdk.js';
import { listen } from '../../support/servers.js';

const largest = (requests) => Math.max(...requests.map(({ body }) => body.length));
const numbers = (records) => records.map(({ attributes }) => Number(attributes.n)).sort((a, b) => a - b);
const upTo = (count) => Array.from({ length: count }, (_, n) => n);

function spans(count, size = 300) {
  for (const n of upTo(count)) startSpan('work', { attributes: { n, padding: 'x'.repeat(size) } }).end();
}

describe.each(PROTOCOLS)('%s', (protocol) => {
  const refuse = (reply) =>
    (protocol === 'grpc'
      ? reply({ code: 8, details: 'Received message larger than max' })
      : reply.writeHead(413).end()) ?? true;
  const refusing = (test) =>
    receiverFor(protocol, { intercept: (request, reply) => test(request) && refuse(reply) });
  const started = (inbox, options?) =>
    startQuietly({ exporters: [otlpExporter({ endpoint: inbox.url, protocol, ...options })] });

  it('keeps requests within 1,000,000 bytes, and fills them', async () => {
    const inbox = await receiverFor(protocol);
    const { flush } = started(inbox);
    spans(8000);
    await flush();
    expect(numbers(inbox.spans)).toEqual(upTo(8000));
    expect(largest(inbox.requests)).toBeLessThanOrEqual(1_000_000);
    expect(largest(inbox.requests)).toBeGreaterThan(700_000);
  });

  it('keeps to maxRequestBytes and maxRequestRecords, which for metrics counts points', async () => {
    const inbox = await receiverFor(protocol);
    const { flush } = started(inbox, { maxRequestBytes: 20_000, maxRequestRecords: 70 });
    spans(300);
    for (const n of upTo(300)) {
      newCounterVec('many_total', 'help', ['n']).labels(n).inc();
      newHistogramVec('many_seconds', 'help', ['n']).labels(n).observe(1);
    }
    await flush();
    const counts = inbox.requests
      .filter(({ signal }) => signal === 'metrics')
      .map(
        ({ json, body }) =>
          recordsOf((json ? decodeJson : decodeProtobuf)('metrics', body)).flatMap(pointsOf).length,
      );
    expect([largest(inbox.requests) <= 20_000, Math.max(...counts) <= 70]).toEqual([true, true]);
    const points = (wanted) =>
      inbox
        .records('metrics')
        .filter(({ name }) => name === wanted)
        .flatMap(pointsOf);
    expect([inbox.spans, points('many_total'), points('many_seconds')].map(numbers)).toEqual(
      Array(3).fill(upTo(300)),
    );
  });

  it('cuts what is too large, remembers the size, and loses only the record that does not fit', async () => {
    const inbox = await refusing(({ body }) => body.length > 50_000);
    const { flush, stats, errors } = started(inbox);
    spans(1000);
    startSpan('huge', { attributes: { padding: 'x'.repeat(60_000) } }).end();
    await flush();
    expect([numbers(inbox.spans), stats().spans.dropped, errors.length]).toEqual([upTo(1000), 1, 1]);
    const refused = inbox.requests.length - inbox.accepted.length;
    spans(1000);
    await flush();
    expect([inbox.spans.length, inbox.requests.length - inbox.accepted.length - refused]).toEqual([2000, 0]);
  });

  it('finds the one point that a receiver will not take', async () => {
    const inbox = await refusing(({ body }) => body.includes('poison'));
    const { flush, stats } = started(inbox);
    for (const n of [...upTo(100), 'poison', 100]) newCounterVec('some_total', 'help', ['n']).labels(n).inc();
    await flush();
    expect([numbers(inbox.records('metrics').flatMap(pointsOf)), stats().metrics.dropped]).toEqual([
      upTo(101),
      1,
    ]);
  });

  it('sends no storm to a receiver that refuses everything', async () => {
    const inbox = await refusing(() => true);
    const { flush, stats } = started(inbox);
    spans(8000);
    await flush();
    expect(stats().spans).toEqual({ exported: 0, pending: 0, dropped: 8000 });
    expect(inbox.requests.length).toBeLessThan(50);
  });
});

it('cuts what a slow link cannot carry in time', async () => {
  const inbox = await httpReceiver();
  const slow = createServer(async (socket) => {
    const upstream = connect(new URL(inbox.url).port, '127.0.0.1').on('error', () => {});
    upstream.pipe(socket.on('error', () => {}));
    let carried = 0;
    // It stalls for good once a request has gone on for 100 kB.
    socket.on('data', (chunk) => {
      carried = chunk.includes('POST /') ? chunk.length : carried + chunk.length;
      if (carried < 100_000) upstream.write(chunk);
    });
  });
  const { flush } = startQuietly({
    exporters: [otlpExporter({ endpoint: await listen(slow), timeoutMs: 400 })],
  });
  spans(600);
  await flush();
  expect([...new Set(numbers(inbox.spans))]).toEqual(upTo(600));
});

it('carries a resource, a scope and a record that are each larger than a page', async () => {
  const inbox = await httpReceiver();
  const large = 'x'.repeat(300_000);
  const { flush } = startQuietly({ resource: { large }, exporters: [otlpExporter({ endpoint: inbox.url })] });
  for (const name of ['small', large]) for (const body of ['a', large, 'b']) getLogger(name).emit({ body });
  await flush();
  expect(
    inbox.logs
      .map(({ scope, body, resource }) =>
        [scope.name, body.stringValue, resource.large].map(({ length }) => length).join(),
      )
      .sort(),
  ).toEqual(
    ['5,1', '5,1', '5,300000', '300000,1', '300000,1', '300000,300000']
      .map((sizes) => `${sizes},300000`)
      .sort(),
  );
});

it.each([
  [undefined, 30],
  [{ attributeDepth: 2 }, 2],
])('nests values no deeper than %o allows', async (limits, depth) => {
  const inbox = await httpReceiver();
  const { flush } = startQuietly({ limits, exporters: [otlpExporter({ endpoint: inbox.url })] });
  log.info('deep', { tree: upTo(40).reduce((child) => ({ child }), 'leaf') });
  await flush();
  expect(JSON.stringify(inbox.logs[0].attributes).match(/child/g)).toHaveLength(depth);
});

it('leaves no bytes behind of a record that overflows the stack, and counts the rest', async () => {
  const inbox = await httpReceiver();
  const source = `import { log, start, withSpan } from 'tercet';
    const { shutdown, stats } = start({ shutdownTimeoutMs: 20000, onError() {} });
    const walk = () => withSpan('visit', () => walk(log.debug('visit', { a: 'b', c: [1] })));
    for (let n = 0; n < 20; n++) { log.info('healthy', { n }); try { walk(); } catch {} }
    await shutdown();
    console.log(JSON.stringify(stats()));`;
  const stats = JSON.parse(
    await succeeds(program(source, { env: { OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url } })),
  );
  expect(numbers(inbox.logs.filter(({ body }) => body.stringValue === 'healthy'))).toEqual(upTo(20));
  expect([stats.logs, stats.spans]).toMatchObject(
    [inbox.logs, inbox.spans].map(({ length }) => ({ exported: length, pending: 0 })),
  );
});

it('has the right counts though a reply of the sender is lost', async () => {
  const inbox = await httpReceiver();
  const { flush, stats } = startQuietly({
    exporters: [otlpExporter({ endpoint: inbox.url, signals: ['spans'] })],
  });
  const { update } = Queue.prototype;
  let lost = 0;
  const spy = vi.spyOn(Queue.prototype, 'update').mockImplementation(function (totals) {
    if (totals.exported === 0 || lost++ > 0) update.call(this, totals);
  });
  spans(3);
  await flush();
  await flush();
  spy.mockRestore();
  expect([lost > 0, stats().spans]).toEqual([true, { exported: 3, pending: 0, dropped: 0 }]);
});
