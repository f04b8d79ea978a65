import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { describe, expect, it } from 'vitest';
import { node, program, project, ROOT, succeeds } from '../support/child.js';
import { httpReceiver } from '../support/otlp.js';

/** Installs the build under another name. With `newer`, it claims a later revision of the public API. */
function installCopy(cwd, name, { newer = false } = {}) {
  const home = join(cwd, 'node_modules', name);
  for (const path of ['dist', 'package.json'])
    cpSync(join(ROOT, path), join(home, path), { recursive: true });
  for (const path of newer ? ['dist/kernel.js', 'dist/implementation.js'] : []) {
    const code = readFileSync(join(home, path), 'utf8');
    writeFileSync(
      join(home, path),
      code.replace(/(revision: \w+ \}\) => \w+ >= |revision: )\d+/, '$1Infinity'),
    );
  }
}

const JOB = `
  const otlp = exporters.otlpExporter({ endpoint: process.argv[2] });
  const early = library.newCounterVec('early_total', 'help', ['kind']);
  early.labels('a').inc();
  const handle = app.start({ exporters: [otlp] });
  app.withSpan('app', () => {
    try {
      library.withSpan('library', { kind: 'client' }, () => {
        library.log.info('hello', { n: 1 });
        early.labels('a').inc(2);
        library.newHistogram('size', 'help', { buckets: [5] }).observe(3);
        app.withSpan('callback', () => {});
        throw new Error('boom');
      });
    } catch {}
  });
  library.flush().then(() => console.log(library.start() === handle, library.stats().spans.exported));`;

async function expectOneTrace(cwd, file = 'app.cjs') {
  const inbox = await httpReceiver();
  const child = node([file, inbox.url], { cwd });
  expect(await succeeds(child)).toBe('true 3\n');
  const [callback, library, app] = ['callback', 'library', 'app'].map((wanted) =>
    inbox.spans.find(({ name }) => name === wanted),
  );
  expect([callback, library, inbox.logs, inbox.points('early_total'), inbox.points('size')]).toMatchObject([
    { parentSpanId: library.spanId },
    { parentSpanId: app.spanId, kind: 3, status: { code: 2, message: 'boom' } },
    [{ spanId: library.spanId, attributes: { n: 1 } }],
    [{ asDouble: 3, attributes: { kind: 'a' } }],
    [{ count: '1', explicitBounds: [5] }],
  ]);
  return child.output.stderr;
}

const load = (order, names) => order.map((part) => `const ${part} = require('${names[part]}');`).join('');
const ORDERS = [
  [['app', 'library', 'exporters']],
  [['library', 'app', 'exporters']],
  [['exporters', 'app', 'library']],
];

describe('copies share one context, store and pipeline', () => {
  it.each(ORDERS)('when installed apart and loaded as %s', async (order) => {
    const cwd = project({
      'app.cjs': load(order, { app: 'tercet', library: 'second', exporters: 'third/exporters' }) + JOB,
    });
    for (const name of ['second', 'third']) installCopy(cwd, name);
    expect(await expectOneTrace(cwd)).toBe('');
  });

  it.each(ORDERS)('when bundled apart and loaded as %s', async (order) => {
    const parts = { app: 'tercet', library: 'tercet', exporters: 'tercet/exporters' };
    const cwd = project({
      'main.cjs':
        load(order, { app: './app.js', library: './library.js', exporters: './exporters.js' }) + JOB,
    });
    for (const [part, name] of Object.entries(parts)) {
      const stdin = { contents: `export * from '${name}'`, resolveDir: cwd };
      buildSync({ stdin, outfile: join(cwd, `${part}.js`), bundle: true, minify: true, platform: 'node' });
    }
    expect(await expectOneTrace(cwd, 'main.cjs')).toBe('');
  });

  it('when a hot reload empties the module cache', async () => {
    const reload =
      '(name) => { for (const path in require.cache) delete require.cache[path]; return require(name); }';
    const source = `const [app, library, exporters] = ['tercet', 'tercet', 'tercet/exporters'].map(${reload});`;
    expect(await expectOneTrace(project({ 'app.cjs': source + JOB }))).toBe('');
  });
});

describe('copies of different revisions', () => {
  it.each([
    ['share the newer one, if that is loaded first', ['app', 'library'], 'newer', /^$/],
    [
      'go through the API when the older is first and is started',
      ['app', 'library'],
      'tercet',
      /^tercet: .*records through.*npm dedupe\n$/,
    ],
    [
      'go through the API when the older is first and the newer is started',
      ['library', 'app'],
      'newer',
      /^tercet: .*records through.*npm dedupe\n$/,
    ],
  ])('%s', async (_title, order, app, warning) => {
    const names = { app, library: app === 'newer' ? 'tercet' : 'newer', exporters: `${app}/exporters` };
    const cwd = project({ 'app.cjs': load([...order, 'exporters'], names) + JOB });
    installCopy(cwd, 'newer', { newer: true });
    expect(await expectOneTrace(cwd)).toMatch(warning);
  });
});

describe('what is taken from the API before start() works after it', () => {
  const TAKE = `
    const tracer = api.trace.getTracer('library');
    const logger = api.logs.getLogger('library');
    const counter = api.metrics.getMeter('library').createCounter('calls');`;
  const USE = `
    const say = (text) => console.log(text);
    const exporter = { name: 'list', span: (span) => say(span.name), log: (log) => say(log.body), metrics: (all) => say(all[0].name) };
    tercet.start({ exporters: [exporter], runtimeMetrics: false, sdkMetrics: false });
    tracer.startSpan('span').end();
    logger.emit({ body: 'log' });
    counter.add(1);`;
  const ESM_API = "import * as api from '@opentelemetry/api';";
  const REQUIRE =
    "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";
  const files = { 'library.mjs': `${ESM_API} ${TAKE} export { tracer, logger, counter };` };
  const CASES = {
    'ESM, with ESM Tercet': `${ESM_API} import * as tercet from 'tercet'; ${TAKE}`,
    'ESM, with CommonJS Tercet': `${ESM_API} ${REQUIRE} const tercet = require('tercet'); ${TAKE}`,
    'CommonJS, with ESM Tercet': `import tercet from 'tercet'; ${REQUIRE} const api = require('@opentelemetry/api'); ${TAKE}`,
  };

  it.each(Object.entries(CASES))('from %s', async (_title, source) => {
    expect(await program(source + USE).done).toMatchObject({ stdout: 'span\nlog\ncalls\n', stderr: '' });
  });

  it.each([
    ['requires', "(() => { const { tracer, logger } = require('./library.mjs');"],
    ['imports', "(async () => { const { tracer, logger } = await import('./library.mjs');"],
  ])('from an ES module that a CommonJS program %s', async (_title, take) => {
    const source = `const tercet = require('tercet'); const counter = tercet.getMeter().createCounter('calls'); ${take} ${USE} })()`;
    expect(await succeeds(program(source, { name: 'app.cjs', files }))).toBe('span\nlog\ncalls\n');
  });

  it('with its meter, from an ES module that a CommonJS program imports', async () => {
    const source = `const tercet = require('tercet'); import('./library.mjs').then(({ tracer, logger, counter }) => { ${USE} })`;
    expect(await succeeds(program(source, { name: 'app.cjs', files }))).toBe('span\nlog\ncalls\n');
  });

  it("from a library's own nested copy", async () => {
    const cwd = project({
      'app.cjs': `const tercet = require('tercet'); const { tracer, logger, counter } = require('./library/index.cjs'); ${USE}`,
      'library/index.cjs': `const api = require('@opentelemetry/api'); ${TAKE} module.exports = { tracer, logger, counter };`,
    });
    const api = 'node_modules/@opentelemetry/api';
    cpSync(join(ROOT, api), join(cwd, 'library', api), { recursive: true });
    expect(await succeeds(node(['app.cjs'], { cwd }))).toBe('span\nlog\ncalls\n');
  });

  it('in a bundle that has both builds', async () => {
    const cwd = project({ 'app.mjs': CASES['ESM, with ESM Tercet'] + USE });
    buildSync({
      absWorkingDir: cwd,
      entryPoints: ['app.mjs'],
      outfile: 'out.mjs',
      bundle: true,
      format: 'esm',
      platform: 'node',
    });
    expect(await succeeds(node(['out.mjs'], { cwd }))).toBe('span\nlog\ncalls\n');
  });

  it('from @opentelemetry/api-logs', async () => {
    const source = `${CASES['ESM, with ESM Tercet'].replace('api.logs', 'logs')} import { logs } from '@opentelemetry/api-logs';
      ${USE} logs.getLogger('late').emit({ body: 'late' });`;
    expect(await succeeds(program(source))).toBe('span\nlog\nlate\ncalls\n');
  });
});

it("leaves another SDK's metrics alone when it is only imported", async () => {
  const source = `
    import 'tercet';
    import { metrics } from '@opentelemetry/api';
    import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
    const reader = new (class extends MetricReader { async onShutdown() {} async onForceFlush() {} })();
    metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
    metrics.getMeter('app').createCounter('orders').add(1);
    console.log((await reader.collect()).resourceMetrics.scopeMetrics[0].metrics[0].descriptor.name);`;
  expect(await program(source).done).toMatchObject({ stdout: 'orders\n', stderr: '' });
});

it('runs the work, and says once that nothing is recorded, in an edge runtime', async () => {
  const source = `
    import 'tercet/register';
    import { clientSpanName, log, newHistogramVec, start, withSpan } from 'tercet';
    import { otlpExporter } from 'tercet/exporters';
    const telemetry = start({ exporters: [otlpExporter()] });
    const sizes = newHistogramVec('size', 'help', ['kind']);
    console.log(await withSpan('work', async (span) => sizes.labels('a').time(() => log.info(span.setAttribute('a', 1)) ?? 42)));
    console.log(clientSpanName('postgresql', 'SELECT', 'users'));
    await telemetry.flush();`;
  const cwd = project({ 'app.mjs': source });
  // A neutral bundle fails on any of Node's own modules.
  buildSync({
    absWorkingDir: cwd,
    entryPoints: ['app.mjs'],
    outfile: 'out.mjs',
    bundle: true,
    platform: 'neutral',
    conditions: ['edge-light'],
  });
  expect(await node(['out.mjs'], { cwd }).done).toMatchObject({
    stdout: '42\npostgresql SELECT users\n',
    stderr: expect.stringMatching(/^tercet: nothing is recorded in the edge runtime.*\n$/),
  });
});
