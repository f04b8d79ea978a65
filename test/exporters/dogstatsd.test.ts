import { createSocket } from 'node:dgram';
import dns from 'node:dns';
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { newCounterVec, newGauge, newHistogram } from 'tercet';
import { dogstatsdExporter } from 'tercet/exporters';
import { beforeEach, expect, it, onTestFinished, vi } from 'vitest';
import { cgroupInode } from '../../exporters/dogstatsd/origin.js';
import { resolveDogstatsd } from '../../exporters/dogstatsd/settings.js';
import { folder, node, program, ROOT } from '../support/child.js';
import { startQuietly } from '../support/sdk.js';
import { closedPort } from '../support/servers.js';

// The tests may themselves run in a container.
beforeEach(() => void vi.stubEnv('DD_ORIGIN_DETECTION_ENABLED', 'false'));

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

async function agent(options?, startOptions?) {
  const inbox = await udp();
  onTestFinished(() => void inbox.socket.close());
  const exporter = dogstatsdExporter({ port: inbox.port, ...options });
  return {
    ...inbox,
    client: exporter.client,
    ...startQuietly({ exporters: [exporter], serviceName: undefined, ...startOptions }),
  };
}

it("is understood by npm's statsd daemon", async () => {
  const { socket, port } = await udp();
  await once(socket.close(), 'close');
  const cwd = folder({
    // The daemon prints through util.log, which Node 23 removed.
    'preload.js': "require('node:util').log ??= console.log;",
    'backend.js': `exports.init = (_time, _config, events) => {
      events.on('flush', (_at, { counters, gauges, timers, sets }) => counters.end && console.log('RESULT', JSON.stringify({ counters, gauges, timers, users: sets['shop.users;service=test']?.size() })));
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
    'shop.hits;service=test': 6,
    'shop.orders_total;service=test;method=card': 4,
    'statsd.bad_lines_seen': 0,
  });
  expect(gauges).toMatchObject({ 'shop.level;service=test;a_b=c_d_e:9_c': 1.5 });
  expect([timers, users]).toEqual([{ 'shop.wait;service=test;route=/x': [10, 20] }, 2]);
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

it.each([
  [950, 0.022],
  [950_000, 0.044],
  [9e11, 0.087],
])(
  'sends a histogram whose values span a factor of %d with an exact count, and each within %d',
  async (factor, bound) => {
    const { flush, lines } = await agent();
    const shares = [0, 1e6, ...fc.sample(fc.noBias(fc.nat(1e6)), 4998)].sort((a, b) => a - b);
    const values = shares.map((share) => 0.00123 * factor ** (share / 1e6));
    for (const value of values) newHistogram('latency_seconds', 'help').observe(value);
    await flush();
    // As the Agent reads a rate: the value counts for the whole part of its inverse.
    const rebuilt = () =>
      lines().flatMap((line) => {
        const [, value, rate = 1] = /^latency_seconds:([^|]+)\|d(?:\|@(.+))?$/.exec(line) ?? [];
        return value ? Array(Math.trunc(1 / rate)).fill(Number(value)) : [];
      });
    await vi.waitFor(() => expect(rebuilt()).toHaveLength(5000));
    const worst = Math.max(...rebuilt().map((value, rank) => Math.abs(value / values[rank] - 1)));
    expect(worst).toBeLessThan(bound);
    expect(worst).toBeGreaterThan(bound * 0.9);
  },
);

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

it('increments by one and keeps the options when the value is null or undefined', async () => {
  const { client, lines, until } = await agent();
  for (const value of [null, undefined]) client.increment('c', value, { tags: ['a'] });
  client.increment('c', null);
  await until(3);
  expect(lines()).toEqual(['c:1|c|#a', 'c:1|c|#a', 'c:1|c']);
});

it('looks up a failing name once a second and not for each packet, and counts what is lost meanwhile', async () => {
  const answer = { error: Object.assign(new Error('stubbed'), { code: 'ENOTFOUND' }), found: undefined };
  const lookup = vi.fn((_host, _options, done) => setImmediate(done, answer.error, answer.found));
  const real = dns.lookup;
  const stub = vi
    .spyOn(dns, 'lookup')
    .mockImplementation((host, ...rest) => (host === '127.0.0.1' ? real : lookup)(host, ...rest));
  onTestFinished(() => stub.mockRestore());
  const { client, flush, lines, stats } = await agent({ host: 'agent.invalid' }, { views: [{ drop: true }] });
  const began = performance.now();
  for (let packet = 0; packet < 20; packet++) await flush(client.increment('lost'));
  expect(lookup.mock.calls.length).toBeLessThanOrEqual(2 + (performance.now() - began) / 1000);
  expect(stats().exporters[0].metrics.reasons).toEqual({ ENOTFOUND: 20 });

  Object.assign(answer, { error: null, found: [{ address: '127.0.0.1', family: 4 }] });
  await vi.waitFor(async () => {
    await flush(client.increment('found'));
    expect(lines()).toContain('found:1|c');
  }, 10_000);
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

it("names the service where no tag does, and ends each line with the container's origin", async () => {
  vi.stubEnv('DD_ORIGIN_DETECTION_ENABLED', undefined);
  vi.stubEnv('DD_EXTERNAL_ENV', 'it-false,cn-shop|\n,pu-1');
  vi.stubEnv('DD_CARDINALITY', 'High');
  const { client, lines, until } = await agent(
    {},
    { serviceName: 'shop', resource: { 'container.id': 'abc' } },
  );
  client.increment('a');
  client.increment('b', { tags: { service: 'own' } });
  client.serviceCheck('c', 'ok');
  await until(3);
  expect(lines()).toEqual(
    ['a:1|c|#service:shop', 'b:1|c|#service:own', '_sc|c|0|#service:shop'].map(
      (line) => `${line}|c:abc|e:it-false,cn-shop__,pu-1|card:high`,
    ),
  );
});

it('lets DD_SERVICE name the service, and sends no origin when that is switched off', async () => {
  vi.stubEnv('DD_SERVICE', 'named');
  vi.stubEnv('DD_EXTERNAL_ENV', 'pu-1');
  const { client, lines, until } = await agent(
    {},
    { serviceName: 'shop', resource: { 'container.id': 'abc' } },
  );
  client.increment('a');
  await until(1);
  expect(lines()).toEqual(['a:1|c|#service:named']);
});

it.each([
  ['0::/\n', ''],
  ['4:memory:/pod\n0::/\n', 'memory/pod'],
])('knows a container without an id by the inode of its cgroup: %j', (groups, path) => {
  const root = folder({
    'proc/self/ns/cgroup': '',
    'proc/self/cgroup': groups,
    'sys/fs/cgroup/memory/pod/tasks': '',
  });
  expect(cgroupInode(root)).toBe(`in-${statSync(join(root, 'sys/fs/cgroup', path)).ino}`);
  expect(cgroupInode(folder())).toBeUndefined();
});

it('sends events and service checks, and refuses wrong ones without throwing', async () => {
  const { client, lines, until, errors } = await agent({ prefix: 'shop', tags: ['env:prod'] });
  const common = { time: new Date(1_700_000_000_900), hostname: 'web|1', tags: { a: 1 } };
  const details = { aggregationKey: 'k', priority: 'low', sourceType: 'ci', alertType: 'success' };
  client.event('Déployé', 'one|two\nthree', { ...common, ...details });
  client.event('Bare');
  client.serviceCheck('db.can_connect', 'critical', { ...common, message: 'no|\nroute' });
  client.serviceCheck('db', 2);
  client.event('Wrong', '', { alertType: 'fatal' });
  await until(3);
  expect(lines()).toEqual([
    '_e{9,14}:Déployé|one|two\\nthree|d:1700000000|h:web_1|k:k|p:low|s:ci|t:success|#env:prod,a:1',
    '_e{4,0}:Bare||#env:prod',
    '_sc|db.can_connect|2|d:1700000000|h:web_1|#env:prod,a:1|m:no_\\nroute',
  ]);
  expect(errors).toEqual([
    expect.stringContaining('the status must be'),
    expect.stringContaining('alertType must be'),
  ]);
});

it("cuts any text to fit a packet, and an event's lengths stay true", async () => {
  const { client, packets, lines, until } = await agent({ maxPacketBytes: 256, tags: ['a'] });
  const text = fc.string({ unit: fc.constantFrom(...'a|\n\\é😀', '\ud800'), maxLength: 200, size: 'max' });
  for (const [title, body] of fc.sample(fc.tuple(text, text), 60)) {
    client.event(title, body);
    client.serviceCheck('check', 'ok', { message: `m${body}` });
  }
  await until(120);
  expect(Math.max(...packets.map((packet) => Buffer.byteLength(packet)))).toBeLessThanOrEqual(256);
  expect(lines().filter((line) => /\[Truncated\](\|#a)?$/.test(line)).length).toBeGreaterThan(20);
  for (const line of lines()) {
    const [head, title, body] = /^_e\{(\d+),(\d+)\}:/.exec(line) ?? [];
    if (!head) expect(line).toMatch(/^_sc\|check\|0\|#a\|m:[^|]+$/);
    else {
      const rest = Buffer.from(line.slice(head.length)).toString('latin1');
      expect(rest).toMatch(new RegExp(`^[^]{${title}}\\|[^]{${body}}\\|#a$`));
    }
  }
});
