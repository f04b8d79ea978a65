import { join } from 'node:path';
import pg from 'pg';
import { instrument, start } from 'tercet';
import { defineIntegration } from 'tercet/instrument';
import { describe, expect, it } from 'vitest';
import { node, program, project, ROOT, succeeds } from '../support/child.js';

it('loads no library that the application has not', async () => {
  const source = `require('tercet').start({ exporters: [] });
    const loaded = [...process.moduleLoadList, ...Object.keys(require.cache)];
    console.log(loaded.filter((name) => /NativeModule (http2|sqlite)$|node_modules.(pg|undici|pino)/.test(name)));`;
  expect(await succeeds(program(source, { name: 'app.cjs' }))).toBe('[]\n');
});

const OLD = {
  'old/node_modules/mysql2/package.json': '{ "name": "mysql2", "version": "2.3.3" }',
  'old/node_modules/mysql2/index.js': '',
};

it.each([
  [
    'nothing else',
    '',
    /^tercet: mysql2 2\.3\.3 is not traced by Tercet\. Upgrade to 3\.0\.0 or later\. libraries: \{ mysql2: false \} or OTEL_NODE_DISABLED_INSTRUMENTATIONS=mysql2 ends this warning\n$/,
  ],
  ['the option off', 'options.libraries = { mysql2: false };', /^$/],
  ['the variable off', "process.env.OTEL_NODE_DISABLED_INSTRUMENTATIONS = 'mysql2';", /^$/],
  [
    'its official instrumentation',
    "require('tercet').getTracer('@opentelemetry/instrumentation-mysql2');",
    /^$/,
  ],
])('names a library that is too old to be traced, with %s', async (_title, before, warning) => {
  const source = `const options = { exporters: [] }; ${before} require('tercet').start(options); require('./old/node_modules/mysql2');`;
  expect((await program(source, { name: 'app.cjs', files: OLD }).done).stderr).toMatch(warning);
});

it("loads an integration's code only when its library loads", async () => {
  const source = `require('tercet').start({ exporters: [] });
    const loaded = () => Object.keys(require.cache).flatMap((path) => /dist.integrations.(\\w+)/.exec(path)?.[1] ?? []).join();
    console.log(loaded()); require('pg'); console.log(loaded());`;
  expect(await succeeds(program(source, { name: 'app.cjs' }))).toBe('\npg\n');
});

describe('an integration of your own', () => {
  const library = (version, exported = 'module.exports = Cache') => ({
    'package.json': JSON.stringify({ name: 'cache', version }),
    [exported.startsWith('export') ? 'index.mjs' : 'index.js']:
      `class Cache { get(key, done) { if (key === 'bad') throw new RangeError('no ' + key + ' secret'); return done ? void setImmediate(done, null, key) : Promise.resolve(key); } }\n${exported}`,
  });
  const under = (place, files) =>
    Object.fromEntries(Object.entries(files).map(([name, text]) => [`${place}/${name}`, text]));
  const START = `
    const { instrument, start } = require('tercet');
    const { defineIntegration, startCall } = require('tercet/instrument');
    const hook = (prototype, hooks) => hooks.trace(prototype, 'get', { callback: true, begin: ({ args }) => startCall('db', { server: { system: 'cache' }, command: hooks.options.name ?? 'get', values: ['secret'] }) });
    const cache = defineIntegration({ name: 'cache', packages: { cache: '2.0.0' }, options: { name: 'string' }, hooks: [
      { file: 'index.js', module: 'index.mjs', apply: (exported, hooks) => hook((exported.Cache ?? exported).prototype, hooks) },
      { object: ['get'], apply: hook },
    ] });
    const begin = (libraries) => start({ integrations: [cache], libraries, exporters: [{ name: 'print', span: ({ name, status }) => console.log(name, status.message ?? '') }] });`;
  const run = async (source, files) => {
    const { stdout, stderr } = await program(`${START} (async () => { ${source} })()`, {
      name: 'app.cjs',
      files,
    }).done;
    return stdout + stderr;
  };

  it.each([
    ['under an alias', 'lib/node_modules/cache2'],
    ["in pnpm's store", 'lib/node_modules/.pnpm/cache@2.0.0/node_modules/cache'],
    ['outside node_modules', 'vendor/any'],
  ])('finds its package %s, loaded before start() or after', async (_title, place) => {
    const [load, files] = [`const Cache = require('./${place}');`, under(place, library('2.0.0'))];
    for (const setUp of [`${load} begin();`, `begin(); ${load}`])
      expect(await run(`${setUp} await new Cache().get('a');`, files)).toBe('GET \n');
  });

  it('takes no other package for it, whatever its folder is called', async () => {
    const files = {
      ...under('lib/node_modules/cache', library('2.0.0')),
      'lib/node_modules/cache/package.json': '{ "name": "other", "version": "1.0.0" }',
    };
    expect(await run("begin(); await new (require('./lib/node_modules/cache'))().get('a');", files)).toBe('');
  });

  it('follows a return, a throw and a callback, only while it is on, and with the options of what is handed in', async () => {
    const source = `const Cache = require('./vendor'); const [plain, named] = [new Cache(), new Cache()];
      const { shutdown } = begin();
      try { plain.get('bad'); } catch {}
      await new Promise((resolve) => plain.get('a', resolve));
      await instrument(instrument(named, { name: 'own' }), { name: 'ignored' }).get('a');
      await shutdown(); begin({ cache: false });
      await plain.get('a'); await named.get('a');`;
    expect(await run(source, under('vendor', library('2.0.0')))).toBe('GET no bad ?\nGET \nOWN \nOWN \n');
  });

  it('reaches an ES module that was imported before start()', async () => {
    const files = {
      ...under('node_modules_/cache', library('2.0.0', 'export { Cache };')),
      'package.json': '{}',
    };
    const source = `require('node:fs').symlinkSync('../node_modules_/cache', 'node_modules/cache');
      const { Cache } = await import('cache/index.mjs'); begin(); await new Cache().get('a');`;
    expect(await run(source, files)).toBe('GET \n');
  });

  it.each([
    ['is too old', library('1.9.0'), /^tercet: cache 1.9.0 is not traced by Tercet. Upgrade to 2.0.0/],
    [
      'has changed',
      library('3.0.0', 'module.exports = class {}'),
      /^tercet: cache 3.0.0 is not traced, since its hook failed: it has no method get/,
    ],
    [
      'has other files',
      { 'package.json': '{ "name": "cache", "version": "3.0.0", "main": "main.js" }', 'main.js': '' },
      /^tercet: cache 3.0.0 is not traced, since it lacks the files/,
    ],
  ])('says once that a release %s', async (_title, files, warning) => {
    const said = await run(
      "begin(); require('./lib/node_modules/cache');",
      under('lib/node_modules/cache', files),
    );
    expect([said, said.split('\n').length]).toEqual([expect.stringMatching(warning), 2]);
  });

  it.each([
    [
      () => defineIntegration({ name: 'a', packages: { a: '>=1' }, hooks: [] }),
      /packages must be an object with each package's first version/,
    ],
    [
      () => defineIntegration({ name: 'a', packages: {}, hooks: [{ file: 'a.js' }] }),
      /hooks must be an array, each item a hook/,
    ],
    [() => defineIntegration({ packages: {}, hooks: [] }), /name must be/],
    [() => instrument({}), /no integration knows this/],
    [() => instrument(new pg.Pool(), { coment: true }), /unknown option 'coment'/],
  ])('refuses %s', (mistake, message) => {
    expect(mistake).toThrow(message);
  });
});

it('traces pg under Jest, whose loader is its own', async () => {
  const test = `test('a query', () => {
    const telemetry = require('tercet/testing').captureTelemetry();
    new (require('pg').Client)().query({ text: 'SELECT 1', submit() {}, handleError() {} }).handleError(new Error('no'));
    telemetry.assertSpan('SELECT');
    telemetry.cleanup();
  });`;
  const cwd = project({ 'package.json': '{}', 'a.test.js': test });
  await succeeds(
    node([join(ROOT, 'node_modules/jest/bin/jest.js'), '--transform={}', '--no-cache'], { cwd }),
  );
});

it.skipIf(!process.getBuiltinModule('node:sqlite')).each([
  ['24.21.0', /^tercet: node:sqlite is not traced on Node 24\.21\.0\. It needs Node 24\.22 .*\n$/],
  ['24.22.0', /^$/],
  ['26.7.0', /not traced on Node 26\.7\.0/],
  ['26.8.0', /^$/],
])(
  'says whether Node %s is too old to trace a node:sqlite that is loaded after start()',
  async (value, warning) => {
    const source = `process.removeAllListeners('warning');
    Object.defineProperty(process.versions, 'node', { value: '${value}' });
    require('tercet').start({ exporters: [] });
    require('node:sqlite');`;
    expect((await program(source, { name: 'app.cjs' }).done).stderr).toMatch(warning);
  },
);

it.each([
  [{ mysql: false }, /libraries.*mysql/],
  [{ postgres: { comment: true } }, /libraries\.postgres.*comment/],
  [{ pg: { transactions: 'yes' } }, /libraries\.pg.*transactions/],
])('refuses libraries: %j', (libraries, message) => {
  expect(() => start({ exporters: [], libraries })).toThrow(message);
});
