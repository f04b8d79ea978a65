import { execFileSync } from 'node:child_process';
import { describe, expect, it, vi } from 'vitest';
import { waysToLoad } from '../stacks/releases.js';
import { expectStyles } from '../stacks/styles.js';
import { serverFor, traced, tree } from '../stacks/traced.js';
import { startRedis } from '../support/debian.js';
import { closedPort } from '../support/ports.js';

const portOf = ({ url }) => Number(new URL(url).port);
const cli = (server, ...args) =>
  execFileSync('redis-cli', ['-p', portOf(server), ...args], { encoding: 'utf8' }).trim();

const server = serverFor(startRedis);
const sentinel = serverFor(async () => {
  const master = await startRedis();
  const own = await startRedis(`sentinel monitor main 127.0.0.1 ${portOf(master)} 1`, '--sentinel');
  return { ...own, master, stop: () => Promise.all([own.stop(), master.stop()]) };
});
const cluster = serverFor(async () => {
  const buses = [await closedPort(), await closedPort()];
  const nodes = await Promise.all(buses.map((bus) => startRedis(`cluster-enabled yes\ncluster-port ${bus}`)));
  cli(nodes[0], 'cluster', 'addslotsrange', 0, 8191);
  cli(nodes[1], 'cluster', 'addslotsrange', 8192, 16383);
  cli(nodes[0], 'cluster', 'meet', '127.0.0.1', portOf(nodes[1]), buses[1]);
  await vi.waitFor(
    () => nodes.map((node) => expect(cli(node, 'cluster', 'info')).toMatch('cluster_state:ok')),
    30_000,
  );
  return { nodes, url: nodes[0].url, stop: () => Promise.all(nodes.map(({ stop }) => stop())) };
});

const serversOf = ({ calls }) => [
  ...new Set(calls.map(({ attributes }) => `${attributes['server.address']}:${attributes['server.port']}`)),
];

/** Code that moves the slot of the key `b` to a node, behind the back of any client. */
function moveTo(at) {
  const [slot, owner] = [
    cli(cluster.nodes[0], 'cluster', 'keyslot', 'b'),
    cli(cluster.nodes[at], 'cluster', 'myid'),
  ];
  const ports = [at, 1 - at].map((each) => portOf(cluster.nodes[each]));
  // Of two claims to a slot, gossip lets that with the later epoch win. So both nodes first hear of the new owner's.
  return `{
    const ask = (port, words) => String(process.getBuiltinModule('node:child_process').execSync('redis-cli -p ' + port + ' cluster ' + words));
    const epoch = (port, kind) => Number(ask(port, 'info').split('cluster_' + kind + '_epoch:')[1].split(/[^0-9]/)[0]);
    const [to, from] = [${ports}];
    while (epoch(to, 'my') <= epoch(from, 'my') || epoch(from, 'current') < epoch(to, 'my')) ask(to, 'bumpepoch');
    for (const port of [to, from]) ask(port, 'setslot ${slot} node ${owner}');
  }`;
}

describe.each(waysToLoad('ioredis'))('ioredis $version from $format', (way) => {
  it('has a span for each call style, and changes no outcome', async () => {
    const run = await expectStyles(way, {
      url: server.url,
      setUp: `const client = new lib(url); await client.flushall(); await client.set('word', 'secret');
        client.defineCommand('echoed', { numberOfKeys: 0, lua: 'return ARGV[1]' });`,
      styles: {
        promise: ["return client.get('word')", 'GET'],
        callback: ["return later((done) => client.get('word', done))", 'GET'],
        'a failure': ["await client.incr('word')", 'INCR failed'],
        'a failure that nobody awaits': ["client.incr('word'); await sleep(100)", 'INCR failed'],
        'a pipeline': [
          "return (await client.pipeline().get('word').incr('word').exec()).length",
          'GET',
          'INCR failed',
        ],
        'a pipeline that nobody awaits': [
          "client.pipeline().set('word', []).exec(); await sleep(100)",
          'SET failed',
        ],
        multi: ["return later((done) => client.multi().set('a', 'secret').get('a').exec(done))", 'MULTI'],
        'a multi that is refused and not awaited': [
          "client.multi().call('get').exec(); await sleep(100)",
          'MULTI failed',
        ],
        'a script': [
          "return [await client.echoed('secret'), await client.echoed('secret')]",
          'EVAL',
          'EVALSHA',
        ],
        'a stream': ['for await (const keys of client.scanStream()) back()', 'SCAN'],
        'a client that the caller opens': ["await new lib(url, { db: 1 }).get('word')", 'GET'],
        'a timeout': ["await new lib(url, { commandTimeout: 200 }).blpop('none', 5)", 'BLPOP failed'],
        'a lost connection': [
          "const own = new lib(url, { retryStrategy: null }).on('error', () => {}); await own.ping(); const waiting = own.blpop('none', 5); own.stream.destroy(); await waiting",
          'PING',
          'BLPOP failed',
        ],
      },
    });
    expect(serversOf(run)).toEqual([`127.0.0.1:${portOf(server)}`]);
    expect(
      run.calls.find(({ parent }) => parent === 'a client that the caller opens').attributes['db.namespace'],
    ).toBe('1');
  });

  it.runIf(way.commonJs)('names the master under Sentinel, and keeps its housekeeping out', async () => {
    const run = await traced(
      `${way.load} let client;
      await withSpan('request', () => (client = new lib({ sentinels: [{ host: '127.0.0.1', port: ${portOf(sentinel)} }], name: 'main' })).get('a'));
      client.disconnect();`,
      way,
    );
    expect([tree(run.calls), serversOf(run)]).toEqual([
      ['request > GET'],
      [`127.0.0.1:${portOf(sentinel.master)}`],
    ]);
  });

  it.runIf(way.commonJs)(
    'gives one span in a cluster, also after a redirect, and keeps its housekeeping out',
    async () => {
      const { calls } = await traced(
        `${way.load} ${moveTo(0)} const client = new lib.Cluster([url], { lazyConnect: true, slotsRefreshInterval: 50 });
      await withSpan('opener', () => client.get('b'));
      await new Promise((resolve) => setTimeout(resolve, 200));
      await withSpan('multi', () => client.multi().get('b').get('b').exec());
      ${moveTo(1)} await withSpan('moved', () => client.get('b'));
      ${moveTo(0)} await withSpan('moved pipeline', () => client.pipeline().get('b').exec());
      // Version 5 sets its timer again after a refresh that disconnect() has interrupted, and would never end.
      process.exit();`,
        { ...way, url: cluster.url },
      );
      const [first, second] = cluster.nodes.map(portOf);
      expect(
        calls.map(({ parent, name, status, attributes }) => [
          parent,
          name,
          status?.code,
          attributes['server.port'],
        ]),
      ).toEqual([
        ['opener', 'GET', undefined, first],
        ['multi', 'MULTI', undefined, first],
        ['moved', 'GET', undefined, second],
        ['moved pipeline', 'GET', undefined, first],
      ]);
    },
  );
});

describe.each(waysToLoad('redis'))('node-redis $version from $format', (way) => {
  it('has a span for each call style, and changes no outcome', async () => {
    const run = await expectStyles(way, {
      url: server.url,
      setUp: `const open = async (more) => { const made = lib.createClient({ url, ...more }).on('error', () => {}); await made.connect(); return made; };
        const client = await open(); await client.flushAll(); await client.set('word', 'secret');`,
      styles: {
        promise: ["return client.get('word')", 'GET'],
        'a raw command': ["return client.sendCommand(['GET', 'word'])", 'GET'],
        'a failure': ["await client.incr('word')", 'INCR failed'],
        'a failure that nobody awaits': ["client.incr('word'); await sleep(100)", 'INCR failed'],
        multi: ["return client.multi().set('a', 'secret').get('a').exec()", 'MULTI'],
        'a pipeline': ["return client.multi().get('a').get('a').execAsPipeline()", 'PIPELINE'],
        'a multi that fails and is not awaited': [
          "client.multi().incr('word').exec(); await sleep(100)",
          'MULTI failed',
        ],
        'an iterator': ['for await (const keys of client.scanIterator()) back()', 'SCAN'],
        'a client that the caller opens': [
          "const own = await open({ database: 1, name: 'n', pingInterval: 20 }); await sleep(100); await own.get('word')",
          'GET',
        ],
        'a lost connection': [
          "const own = await open({ socket: { reconnectStrategy: false } }); const id = await own.clientId(); const waiting = own.blPop('none', 5).catch(() => 'lost'); await sleep(50); process.getBuiltinModule('node:child_process').execSync('redis-cli -u ' + url + ' client kill id ' + id); return waiting",
          'CLIENT',
          'BLPOP failed',
        ],
      },
    });
    expect(serversOf(run)).toEqual([`127.0.0.1:${portOf(server)}`]);
    expect(
      run.calls.find(({ parent }) => parent === 'a client that the caller opens').attributes['db.namespace'],
    ).toBe('1');
  });

  it.runIf(way.commonJs)(
    'gives one span in a cluster, also after a redirect, and keeps its housekeeping out',
    async () => {
      const { calls } = await traced(
        `${way.load} ${moveTo(0)} const client = lib.createCluster({ rootNodes: [{ url }] });
      await withSpan('opener', async () => { await client.connect(); await client.get('b'); });
      ${moveTo(1)} await withSpan('moved', () => client.get('b'));
      await client.disconnect();`,
        { ...way, url: cluster.url },
      );
      expect(
        calls.map(({ parent, name, status, attributes }) => [
          parent,
          name,
          status?.code,
          attributes['server.port'],
        ]),
      ).toEqual(
        ['opener', 'moved'].map((parent, at) => [parent, 'GET', undefined, portOf(cluster.nodes[at])]),
      );
    },
  );

  it.runIf(way.commonJs && !way.version.startsWith('4'))(
    'names the master under Sentinel, and keeps its housekeeping out',
    async () => {
      const run = await traced(
        `${way.load} const client = lib.createSentinel({ name: 'main', sentinelRootNodes: [{ host: '127.0.0.1', port: ${portOf(sentinel)} }] });
      await withSpan('request', async () => { await client.connect(); await client.get('a'); });
      await client.close();`,
        way,
      );
      expect([tree(run.calls), serversOf(run)]).toEqual([
        ['request > GET'],
        [`127.0.0.1:${portOf(sentinel.master)}`],
      ]);
    },
  );
});
