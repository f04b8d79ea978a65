import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { join } from 'node:path';
import fc from 'fast-check';
import { newCounterVec, newGauge, newHistogram } from 'tercet';
import { dogstatsdExporter } from 'tercet/exporters';
import { expect, it, onTestFinished, vi } from 'vitest';
import { resolveDogstatsd } from '../../exporters/dogstatsd/settings.js';
import { folder, node, program, ROOT } from '../support/child.js';
import { startQuietly } from '../support/sdk.js';
import { closedPort } from '../support/servers.js';

async function udp() {
  const socket = createSocket('udp4');
  const packets = [];
  socket.on('message', (packet) => packets.push(packet.toString()));
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  const lines = () => packets.flatMap((packet) => packet.split('\n'));
  return {
    socket,
    packets,
    port: socket.address().port,
    lines,
    until: (count) => vi.waitFor(() => expect(lines()).toHaveLength(count), 10_000),
  };
}

async function agent(options?) {
  const inbox = await udp();
  onTestFinished(() => void inbox.socket.close());
  const exporter = dogstatsdExporter({ port: inbox.port, ...options });
  return { ...inbox, client: exporter.client, ...startQuietly({ exporters: [exporter] }) };
}

it("is understood by npm's statsd daemon", async () => {
  const { socket, port } = await udp();
  await once(socket.close(), 'close');
  const cwd = folder({
    // The daemon prints through util.log, which Node 23 removed.
    'preload.js': "require('node:util').log ??= console.log;",
    'backend.js': `exports.init = (_time, _config, events) => {
      events.on('flush', (_at, { counters, gauges, timers, sets }) => counters.end && console.log('RESULT', JSON.stringify({ counters, gauges, timers, users: sets['shop.users']?.size() })));
      return true;
    };`,
  });
  const config = {
    port,
    address: '127.0.0.1',
    mgmt_port: await closedPort(),
    mgmt_address: '127.0.0.1',
    flushInterval: 300,
    keyNameSanitize: false,
    backends: [join(cwd, 'backend.js')],
  };
  const daemon = node([
    '--require',
    join(cwd, 'preload.js'),
    join(ROOT, 'node_modules/statsd/stats.js'),
    join(folder({ 'config.js': JSON.stringify(config) }), 'config.js'),
  ]);
  await daemon.says(/server is up/);
  const exporter = dogstatsdExporter({ port, prefix: 'shop' });
  const { flush } = startQuietly({ exporters: [exporter] });
  const { client } = exporter;
  client.increment('hits');
  client.counter('hits', [2, 3]);
  client.gauge('level', 1.5, { tags: { 'a|b': 'c,d\ne:9|c' } });
  client.timer('wait', [10, 20], { tags: ['route:/x'] });
  client.set('users', ['a', 'b:1|c', 'a']);
  newCounterVec('orders_total', 'help', ['method']).labels('card').inc(4);
  await flush();
  const last = createSocket('udp4');
  last.send('end:1|c', port, '127.0.0.1', () => last.close());
  const { counters, gauges, timers, users } = JSON.parse((await daemon.says(/RESULT (.*)\n/))[1]);
  expect(counters).toMatchObject({
    'shop.hits': 6,
    'shop.orders_total;method=card': 4,
    'statsd.bad_lines_seen': 0,
  });
  expect(gauges).toMatchObject({ 'shop.level;a_b=c_d_e:9_c': 1.5 });
  expect([timers, users]).toEqual([{ 'shop.wait;route=/x': [10, 20] }, 2]);
});

it("sends the store's counters as deltas and its gauges as they are", async () => {
  const { flush, lines, until } = await agent({ tags: { env: 'prod' } });
  const vec = newCounterVec('steps_total', 'help', ['kind']);
  const gauge = newGauge('depth', 'help');
  for (const amount of [5, 2]) await flush(vec.labels('a').inc(amount), gauge.dec(amount));
  await until(4);
  expect(lines()).toEqual([
    'steps_total:5|c|#env:prod,kind:a',
    'depth:-5|g|#env:prod',
    'steps_total:2|c|#env:prod,kind:a',
    'depth:-7|g|#env:prod',
  ]);
});

it('sends a histogram as a distribution whose count is exact and whose percentiles are within 3%', async () => {
  const { flush, lines } = await agent();
  const values = fc
    .sample(fc.noBias(fc.integer({ min: 0, max: 3000 })), 5000)
    .map((exponent) => 10 ** (exponent / 1000 - 3))
    .sort((a, b) => a - b);
  for (const value of values) newHistogram('latency_seconds', 'help').observe(value);
  await flush();
  // As the Agent reads a rate: the value counts for the whole part of its inverse.
  const rebuilt = () =>
    lines().flatMap((line) => {
      const [, value, rate = 1] = /^latency_seconds:([^|]+)\|d(?:\|@(.+))?$/.exec(line) ?? [];
      return value ? Array(Math.trunc(1 / rate)).fill(Number(value)) : [];
    });
  await vi.waitFor(() => expect(rebuilt()).toHaveLength(5000));
  for (const rank of [0, 2500, 4750, 4950, 4999])
    expect(Math.abs(rebuilt()[rank] / values[rank] - 1)).toBeLessThan(0.03);
});

it('has every type, with tags and a sample rate', async () => {
  const { client, lines, until, errors, stats } = await agent();
  vi.spyOn(Math, 'random').mockReturnValueOnce(0.3).mockReturnValueOnce(0.7);
  client.histogram('h', [1, 2], { sampleRate: 0.5, tags: ['a', 'b:c'] });
  client.distribution('d', 3);
  client.timing('t', 4);
  client.increment('c', { tags: { ok: true, none: undefined } });
  client.increment('never', 1, { sampleRate: 0 });
  client.gauge('bad', [Number.NaN, '1']);
  client.gauge('long', 1, { tags: Array(20).fill('x'.repeat(200)) });
  await until(4);
  expect(lines()).toEqual(['h:1|h|@0.5|#a,b:c', 'd:3|d', 't:4|ms', 'c:1|c|#ok:true']);
  expect([errors.length, stats().exporters[0].metrics.reasons]).toEqual([3, { bad_value: 2, too_large: 1 }]);
});

it('packs up to 1,432 bytes, and no name, tag or member can break a line', async () => {
  const { client, packets, lines, until } = await agent();
  const text = fc.string({
    unit: fc.oneof(
      fc.constantFrom(...'|:,#@\n\r '),
      fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }),
    ),
  });
  for (const [name, member, key, value] of fc.sample(fc.tuple(text, text, text, text), 500))
    client.set(name, member, { tags: { [key]: value } });
  await until(500);
  for (const line of lines()) expect(line).toMatch(/^[a-zA-Z][\w.]*:[^|:,\n]+\|s\|#[^|,#\n]+$/);
  const sizes = packets.map((packet) => Buffer.byteLength(packet));
  expect(Math.max(...sizes)).toBeLessThanOrEqual(1432);
  expect(Math.min(...sizes.slice(0, -1))).toBeGreaterThan(1200);
});

it('delivers at process.exit, and nothing when switched off', async () => {
  const { port, lines, until } = await agent();
  const source = (enabled) => `
    import { newCounter, start } from 'tercet';
    import { dogstatsdExporter } from 'tercet/exporters';
    const exporter = dogstatsdExporter({ enabled: ${enabled} });
    start({ exporters: [exporter], runtimeMetrics: false, sdkMetrics: false });
    exporter.client.increment('direct_${enabled}');
    newCounter('stored_total', 'help').inc();
    process.exit();`;
  for (const enabled of [false, true])
    expect(await program(source(enabled), { env: { DD_DOGSTATSD_PORT: port } }).done).toMatchObject({
      code: 0,
      stderr: '',
    });
  await until(2);
  expect(lines()).toEqual(['direct_true:1|c', 'stored_total:1|c']);
});

it('reads the DD_* variables, under what code says', () => {
  expect(resolveDogstatsd({})).toMatchObject({ host: 'localhost', port: 8125, enabled: true, tags: [] });
  for (const [name, value] of Object.entries({
    AGENT_HOST: '"agent"\r',
    DOGSTATSD_PORT: ' 9 ',
    ENV: 'prod',
    SERVICE: 'shop',
    VERSION: '1',
    TAGS: 'team:a, env:old',
  }))
    vi.stubEnv(`DD_${name}`, value);
  expect(resolveDogstatsd({ tags: { version: 2 } })).toMatchObject({
    host: 'agent',
    port: 9,
    tags: ['team:a', 'env:prod', 'service:shop', 'version:2'],
  });
  vi.stubEnv('DD_DOGSTATSD_URL', 'udp://[::1]:7');
  expect(resolveDogstatsd({})).toMatchObject({ host: '::1', port: 7 });
});

it('delivers for the direct client of a script that never calls start()', async () => {
  const { port, lines, until } = await agent();
  await program(
    `import { dogstatsdExporter } from 'tercet/exporters'; dogstatsdExporter({ port: ${port} }).client.increment('ran');`,
  ).done;
  await until(1);
  expect(lines()).toEqual(['ran:1|c']);
});
