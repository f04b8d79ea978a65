import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import * as grpc from '@grpc/grpc-js';
import fc from 'fast-check';
import { log, newCounterVec, startSpan } from 'tercet';
import { otlpExporter } from 'tercet/exporters';
import { describe, expect, it, vi } from 'vitest';
import {
  decodeProtobuf,
  grpcReceiver,
  httpReceiver,
  PROTOCOLS,
  pointsOf,
  receiverFor,
  recordsOf,
  SCHEMA,
} from '../../support/otlp.js';
import { metricSink, startQuietly } from '../../support/sdk.js';
import { closedPort } from '../../support/servers.js';

const MIB = 1024 * 1024;
const partial = (rejectedSpans, errorMessage) =>
  Buffer.from(SCHEMA.traces.response.encode({ partialSuccess: { rejectedSpans, errorMessage } }).finish());

/** Answers the first request with `answer`, and accepts the rest. */
function firstTime(answer) {
  let first = true;
  return (request, reply) => {
    if (!first) return false;
    first = false;
    answer(reply, request);
    return true;
  };
}

async function sendThree(inbox, options?) {
  const telemetry = startQuietly({
    exporters: [otlpExporter({ endpoint: inbox.url, signals: ['spans'], ...options })],
  });
  for (const name of 'abc') startSpan(name).end();
  await telemetry.flush();
  return {
    ...telemetry.stats().exporters[0].spans,
    warnings: telemetry.errors.join('\n'),
    attempts: inbox.requests.length,
  };
}

describe('over HTTP', () => {
  const answered = async (answer, options?) =>
    sendThree(await httpReceiver({ intercept: firstTime(answer) }), options);

  it.each([429, 502, 503, 504])('retries %i', async (status) => {
    expect(await answered((response) => response.writeHead(status).end())).toMatchObject({
      exported: 3,
      attempts: 2,
    });
  });

  it.each([301, 400, 401, 404, 408, 500])('takes %i as final', async (status) => {
    expect(await answered((response) => response.writeHead(status).end())).toMatchObject({
      dropped: 3,
      reasons: { [`http_${status}`]: 3 },
      attempts: 1,
    });
  });

  it('takes a 400 as final even when its body is cut off', async () => {
    const cut = (response) =>
      response.writeHead(400, { 'content-length': 9 }).write('x', () => response.socket.end());
    expect(await answered(cut)).toMatchObject({ reasons: { http_400: 3 }, attempts: 1 });
  });

  it('retries a reset, and does not fuss about one', async () => {
    expect(await answered((response) => response.socket.resetAndDestroy())).toMatchObject({
      exported: 3,
      attempts: 2,
      warnings: '',
    });
  });

  it.each([() => '1', () => new Date(Date.now() + 2500).toUTCString()])(
    'waits as long as Retry-After says, even in a flush',
    async (after) => {
      const inbox = await httpReceiver({
        intercept: firstTime((response) => response.writeHead(429, { 'retry-after': after() }).end()),
      });
      await sendThree(inbox);
      expect(inbox.requests[1].at - inbox.requests[0].at).toBeGreaterThanOrEqual(990);
    },
  );

  it.each([
    ['http/protobuf', partial(2, 'too old')],
    ['http/json', '{"partialSuccess":{"rejectedSpans":"2","errorMessage":"too old"}}'],
  ])('counts a partial success in %s, and never repeats it', async (protocol, body) => {
    expect(await answered((response) => response.end(body), { protocol })).toMatchObject({
      exported: 1,
      reasons: { rejected: 2 },
      attempts: 1,
      warnings: expect.stringContaining('too old'),
    });
  });

  it('stops reading a reply that inflates past 4 MiB', async () => {
    const bomb = (response) =>
      response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync(Buffer.alloc(5 * MIB)));
    expect(await answered(bomb)).toMatchObject({ reasons: { reply_too_large: 3 }, attempts: 1 });
  });

  it('names the endpoint and the mend for a 401, and no credential that the server echoes', async () => {
    const echo = (response, { url, headers }) =>
      response
        .writeHead(401)
        .end(JSON.stringify({ message: `${headers.authorization.slice(7)} ${headers['x-key']} ${url}` }));
    const inbox = await httpReceiver({ intercept: firstTime(echo) });
    const { warnings } = await sendThree(inbox, {
      endpoint: `${inbox.url}?token=secret-query`,
      headers: { authorization: 'Bearer secret-token', 'x-key': 'secret-key' },
    });
    expect(warnings).toMatch(`spans for ${inbox.url}/v1/traces were dropped: HTTP 401`);
    expect(warnings).toMatch('check the credentials');
    expect(warnings).not.toMatch('secret');
  });
});

describe('over gRPC', () => {
  const answered = async (answer) => {
    const inbox = await grpcReceiver({ intercept: firstTime(answer) });
    return { ...(await sendThree(inbox, { protocol: 'grpc' })), inbox };
  };

  it.each([1, 4, 10, 11, 14, 15])('retries status %i', async (code) => {
    expect(await answered((callback) => callback({ code }))).toMatchObject({ exported: 3, attempts: 2 });
  });

  it.each([3, 8, 13, 16])('takes status %i as final', async (code) => {
    expect(await answered((callback) => callback({ code, details: 'né 100%' }))).toMatchObject({
      reasons: { [`grpc_${code}`]: 3 },
      attempts: 1,
      warnings: expect.stringContaining('né 100%'),
    });
  });

  it('retries RESOURCE_EXHAUSTED after the delay in its RetryInfo', async () => {
    const field = (tag, bytes) => Buffer.concat([Buffer.of(tag, bytes.length), bytes]);
    const any = Buffer.concat([
      field(0x0a, Buffer.from('type.googleapis.com/google.rpc.RetryInfo')),
      field(0x12, field(0x0a, Buffer.of(0x08, 1))),
    ]);
    const metadata = new grpc.Metadata();
    metadata.set('grpc-status-details-bin', field(0x1a, any));
    const { exported, inbox } = await answered((callback) => callback({ code: 8, metadata }));
    expect(exported).toBe(3);
    expect(inbox.requests[1].at - inbox.requests[0].at).toBeGreaterThanOrEqual(990);
  });

  it('counts a partial success', async () => {
    expect(await answered((callback) => callback(null, partial(1, '')))).toMatchObject({
      exported: 2,
      dropped: 1,
      attempts: 1,
    });
  });
});

describe('limits', () => {
  it.each(PROTOCOLS)(
    'send a large %s record alone and under 4 MiB, and cut one that is larger',
    async (protocol) => {
      const inbox = await receiverFor(protocol);
      const { flush, stats } = startQuietly({ exporters: [otlpExporter({ endpoint: inbox.url, protocol })] });
      for (const size of [1.5, 3.5, 5, 0.1]) log.info('x'.repeat(size * MIB));
      const vec = newCounterVec('heavy_total', 'help', ['id']);
      for (let id = 0; id < 600; id++) vec.labels(String(id).padEnd(10_000)).inc();
      await flush();
      expect(Math.max(...inbox.requests.map(({ body }) => body.length))).toBeLessThan(4 * MIB);
      expect(inbox.records('metrics').flatMap(pointsOf)).toHaveLength(600);
      expect(inbox.logs.map(({ body }) => Math.round(body.stringValue.length / MIB)).sort()).toEqual([
        0, 2, 3, 4,
      ]);
      expect(stats().exporters[0].logs).toEqual({
        exported: 4,
        pending: 0,
        dropped: 0,
        reasons: {},
      });
    },
  );

  it('drop past the queue, say so once, and publish the counts as metrics', async () => {
    const port = await closedPort();
    const sink = metricSink();
    const exporter = otlpExporter({
      endpoint: `http://127.0.0.1:${port}`,
      signals: ['spans'],
      maxQueueBytes: 10_000,
    });
    const { flush, stats, errors } = startQuietly({ exporters: [exporter, sink], sdkMetrics: true });
    for (let count = 0; count < 1000; count++) startSpan('work').end();
    const { pending, dropped } = stats().spans;
    expect([pending + dropped, pending > 50, pending < 200]).toEqual([1000, true, true]);
    await vi.waitFor(() => expect(errors.join()).toMatch('nothing is listening there'), 10_000);
    expect(errors.filter((error) => error.includes('queue is full'))).toEqual([
      expect.stringContaining('raise maxQueueBytes'),
    ]);
    const inbox = await httpReceiver({ port });
    await flush();
    sink.take();
    await flush();
    expect(inbox.spans).toHaveLength(pending);
    const published = (name) =>
      sink.collections[0]
        .find((metric) => metric.name === `otel.sdk.${name}`)
        .points.map(({ attributes, value }) => [attributes['error.type'], value]);
    expect(published('exporter.span.exported')).toEqual([[undefined, pending]]);
    expect(published('processor.span.processed')).toEqual(
      expect.arrayContaining([
        ['queue_full', dropped],
        [undefined, pending],
      ]),
    );
  });

  it('give up on a request that is too old', async () => {
    const inbox = await httpReceiver({ intercept: (_request, response) => response.writeHead(503).end() });
    expect(await sendThree(inbox, { retryForMs: 300 })).toMatchObject({
      pending: 0,
      reasons: { retries_exhausted: 3 },
      warnings: expect.stringContaining('after 300 ms of retries: HTTP 503'),
    });
  });

  it('follow OTEL_BSP_* and OTEL_BLRP_*', async () => {
    for (const [name, value] of Object.entries({
      BSP_MAX_QUEUE_SIZE: 10,
      BSP_MAX_EXPORT_BATCH_SIZE: 4,
      BLRP_SCHEDULE_DELAY: 5,
      BSP_SCHEDULE_DELAY: 600_000,
    }))
      vi.stubEnv(`OTEL_${name}`, String(value));
    const inbox = await httpReceiver();
    const { stats } = startQuietly({ exporters: [otlpExporter({ endpoint: inbox.url })] });
    for (let count = 0; count < 12; count++) startSpan('work').end();
    log.info('soon');
    await vi.waitFor(
      () =>
        expect(stats()).toMatchObject({
          spans: { exported: 8, pending: 2, dropped: 2 },
          logs: { exported: 1 },
        }),
      10_000,
    );
  });
});

it('keeps accepted = exported + pending + dropped against a receiver that fails at random', async () => {
  const truth = { exported: new Set(), lost: 0, repeats: 0 };
  const take = (ids) => {
    for (const id of ids) truth.repeats += truth.exported.has(id) ? 1 : 0;
    for (const id of ids) truth.exported.add(id);
  };
  const lose = (count) => {
    truth.lost += count;
    return true;
  };
  const faults = {
    reset: (response) => response.socket.resetAndDestroy(),
    stall: () => {},
    429: (response) => response.writeHead(429, { 'retry-after': '0' }).end(),
    503: (response) => response.writeHead(503).end('<html>'),
    notHttp: (response) => response.socket.end('\x00\x01 nonsense'),
    400: (response, ids) => lose(ids.length) && response.writeHead(400).end(Buffer.of(0xff, 0xff)),
    oversized: (response, ids) => lose(ids.length) && response.end(Buffer.alloc(5 * MIB)),
    partial: (response, ids) => lose(1) && response.end(partial(1, 'one'), take(ids.slice(1))),
    garbage: (response, ids) => response.end(Buffer.of(0x0a, 0xff, 0xff), take(ids)),
    fine: (response, ids) => response.end(take(ids)),
  };
  const plan = fc.sample(fc.shuffledSubarray(Object.keys(faults), { minLength: 10 }), 3).flat();
  const inbox = await httpReceiver({
    intercept(request, response) {
      faults[plan.shift() ?? 'fine'](
        response,
        recordsOf(decodeProtobuf('traces', request.body)).map(({ name }) => name),
      );
      return true;
    },
  });
  vi.stubEnv('OTEL_BSP_MAX_EXPORT_BATCH_SIZE', '20');
  const { flush, stats } = startQuietly({
    shutdownTimeoutMs: 50_000,
    exporters: [
      otlpExporter({
        endpoint: inbox.url,
        signals: ['spans'],
        timeoutMs: 1500,
        delayMs: 5,
        maxQueueBytes: 50_000,
      }),
    ],
  });
  let accepted = 0;
  for (const burst of fc.sample(fc.nat(60), 60)) {
    for (let count = 0; count < burst; count++) startSpan(String(accepted++)).end();
    await sleep(5);
    const { exported, pending, dropped } = stats().spans;
    expect(exported + pending + dropped).toBe(accepted);
  }
  await flush();
  const { exported, pending, dropped, reasons } = stats().exporters[0].spans;
  expect({ exported, pending, lost: dropped - reasons.queue_full, repeats: truth.repeats, plan }).toEqual({
    exported: truth.exported.size,
    pending: 0,
    lost: truth.lost,
    repeats: 0,
    plan: [],
  });
  expect(exported + dropped).toBe(accepted);
});
