import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { log } from 'tercet';
import { otlpExporter } from 'tercet/exporters';
import { expect, it, onTestFinished } from 'vitest';
import { httpReceiver } from '../../support/otlp.js';
import { startQuietly } from '../../support/sdk.js';
import { listen } from '../../support/servers.js';

async function deliver(endpoint, count, options) {
  const { flush } = startQuietly({
    shutdownTimeoutMs: 60_000,
    exporters: [otlpExporter({ endpoint, signals: ['logs'], ...options })],
  });
  for (let n = 0; n < count; n++) log.info(String(n).padEnd(1000));
  await flush();
}

const distinct = (inbox) => new Set(inbox.logs.map(({ body }) => body.stringValue)).size;

it('wastes little of a slow link that all connections share', async () => {
  const inbox = await httpReceiver();
  const waiting = new Map();
  let carried = 0;
  // 200 kB a second, in equal shares. What a closed connection has not sent yet is never carried.
  const timer = setInterval(() => {
    const busy = [...waiting.values()].filter(({ bytes }) => bytes.length > 0);
    for (const link of busy) {
      const share = link.bytes.subarray(0, Math.floor(4000 / busy.length));
      link.bytes = link.bytes.subarray(share.length);
      link.upstream.write(share);
      carried += share.length;
    }
  }, 20);
  onTestFinished(() => clearInterval(timer));
  const slow = createServer((socket) => {
    const upstream = connect(new URL(inbox.url).port, '127.0.0.1').on('error', () => {});
    const link = { upstream, bytes: Buffer.alloc(0) };
    waiting.set(socket, link);
    upstream.pipe(socket.on('error', () => {}));
    socket.on('close', () => waiting.delete(socket) && upstream.destroy());
    socket.on('data', (chunk) => {
      link.bytes = Buffer.concat([link.bytes, chunk]);
    });
  });
  await deliver(await listen(slow), 1500, { timeoutMs: 500, maxRequestBytes: 120_000 });
  expect(distinct(inbox)).toBe(1500);
  expect(carried).toBeLessThan(2 * 1500 * 1050);
});

it('lets requests grow again after a hang, though the receiver stays slow', async () => {
  const inbox = await httpReceiver({
    intercept: async () => inbox.requests.length <= 4 || (await sleep(300, false)),
  });
  await deliver(inbox.url, 600, { timeoutMs: 1000, maxRequestBytes: 64_000 });
  expect(distinct(inbox)).toBe(600);
  const sizes = inbox.accepted.map(({ body }) => body.length);
  expect(Math.max(...sizes)).toBeGreaterThan(1.5 * sizes[0]);
});
