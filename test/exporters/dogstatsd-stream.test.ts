import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { dogstatsdExporter } from 'tercet/exporters';
import { beforeEach, expect, it, onTestFinished, vi } from 'vitest';
import { resolveDogstatsd } from '../../exporters/dogstatsd/settings.js';
import { folder, program } from '../support/child.js';
import { startQuietly } from '../support/sdk.js';

beforeEach(() => void vi.stubEnv('DD_ORIGIN_DETECTION_ENABLED', 'false'));

const socketPath = () => join(folder(), 'dsd.sock');

/** Reads frames as the Agent does: four bytes of length, the least first, and then that many. */
async function agent(path, options = {}) {
  const [packets, sockets] = [[], []];
  const server = createServer(options, (socket) => {
    let rest = Buffer.alloc(0);
    sockets.push(socket);
    socket.on('data', (chunk) => {
      rest = Buffer.concat([rest, chunk]);
      while (rest.length >= 4 && rest.length >= 4 + rest.readUInt32LE()) {
        const end = 4 + rest.readUInt32LE();
        packets.push(rest.toString('utf8', 4, end));
        rest = rest.subarray(end);
      }
    });
  });
  await once(server.listen(path), 'listening');
  const close = () => [server.close(), sockets.map((socket) => socket.destroy())];
  onTestFinished(() => void close());
  const lines = () => packets.flatMap((packet) => packet.split('\n'));
  const until = (count) => vi.waitFor(() => expect(lines().length).toBe(count), 30_000);
  return { packets, sockets, close, lines, until };
}

function sender(path) {
  const exporter = dogstatsdExporter({ path });
  const telemetry = startQuietly({ exporters: [exporter], serviceName: undefined });
  return { ...telemetry, client: exporter.client, counts: () => telemetry.stats().exporters[0].metrics };
}

it('delivers more than the kernel holds, in order, in the tick of a process.exit', async () => {
  const path = socketPath();
  const { packets, lines, until } = await agent(path);
  const source = `
    import { start } from 'tercet';
    import { dogstatsdExporter } from 'tercet/exporters';
    const exporter = dogstatsdExporter();
    start({ exporters: [exporter], runtimeMetrics: false, sdkMetrics: false, shutdownTimeoutMs: 30_000 });
    for (let n = 0; n < 100_000; n++) exporter.client.gauge('level', n, { tags: ['é'] });
    process.exit();`;
  const env = { DD_DOGSTATSD_URL: `unixstream://${path}` };
  expect(await program(source, { env }).done).toMatchObject({ code: 0, stderr: '' });
  await until(100_000);
  expect(lines().findIndex((line, n) => line !== `level:${n}|g|#é`)).toBe(-1);
  expect(Math.max(...packets.map((packet) => Buffer.byteLength(packet)))).toSatisfy(
    (size) => size > 8000 && size <= 8192,
  );
});

it('says that the Agent is away, and keeps its lines until it is there, and there again', async () => {
  const path = socketPath();
  const { client, flush, errors, counts } = sender(path);
  for (const name of ['first', 'second']) {
    client.increment(name);
    await flush();
    await vi.waitFor(() => expect(errors.join()).toMatch(/dsd\.sock \(E\w+\): check the path/), 30_000);
    expect(counts().pending).toBe(1);
    const { lines, until, close } = await agent(path);
    await until(1);
    expect(lines()).toEqual([`${name}:1|c`]);
    close();
    errors.length = 0;
  }
  expect(counts()).toMatchObject({ exported: 2, pending: 0, dropped: 0 });
});

it('holds 32 MiB for an Agent that does not read, and counts the rest as dropped', async () => {
  const path = socketPath();
  const { sockets, until } = await agent(path, { pauseOnConnect: true });
  const { client, counts, errors, flush } = sender(path);
  const tags = Array.from({ length: 40 }, () => 'x'.repeat(199));
  client.gauge('wide', Array(5000).fill(1), { tags });
  expect([counts().pending, errors[0]]).toEqual([4097, expect.stringContaining('the Agent is not reading')]);
  await vi.waitFor(() => sockets[0].resume());
  await flush();
  const { exported, pending, reasons } = counts();
  expect([exported + reasons.queue_full, pending]).toEqual([5000, 0]);
  await until(exported);
});

it.each([
  ['DD_DOGSTATSD_URL', 'unix:///run/dsd.socket'],
  ['DD_DOGSTATSD_URL', 'unixgram:///run/dsd.socket'],
  ['DD_DOGSTATSD_SOCKET', '/run/dsd.socket'],
])('says that Node has no Unix datagrams when %s is %s', (name, value) => {
  const { errors } = startQuietly({ exporters: [] });
  vi.stubEnv(name, value);
  expect(resolveDogstatsd({})).toMatchObject({ path: undefined, host: 'localhost' });
  expect(errors).toEqual([expect.stringContaining(`${name} is ignored: Node has no Unix datagram sockets`)]);
});

it('lets code choose between the socket and UDP, but not both', () => {
  vi.stubEnv('DD_DOGSTATSD_URL', 'unixstream:///from/variable');
  expect([{}, { path: '/from/code' }, { port: 1 }].map((options) => resolveDogstatsd(options).path)).toEqual([
    '/from/variable',
    '/from/code',
    undefined,
  ]);
  expect(() => dogstatsdExporter({ path: '/a', port: 1 })).toThrow('either path, or host and port');
});
