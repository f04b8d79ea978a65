// The two promises, held against the first release itself, which is taken from the repository's history.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { node, project, ROOT, succeeds, tercet } from '../support/child.js';
import { blocksOf, isRunnable, runBlock, typeCheck } from '../support/docs.js';
import { httpReceiver } from '../support/otlp.js';

const RELEASE = '9790139';

const home = mkdtempSync(join(tmpdir(), 'tercet-release-'));
execFileSync('tar', ['-x', '-C', home], {
  input: execFileSync('git', ['archive', RELEASE], { cwd: ROOT, maxBuffer: 1e8 }),
});
symlinkSync(join(ROOT, 'node_modules'), join(home, 'node_modules'));
beforeAll(() => void execFileSync(process.execPath, [join(home, 'scripts/build.mjs')]));
afterAll(() => rmSync(home, { recursive: true }));

const read = (path) => readFileSync(join(home, path), 'utf8');
const PAGES = ['README.md', ...readdirSync(join(home, 'guides')).map((name) => `guides/${name}`)];
const BLOCKS = PAGES.filter((page) => page.endsWith('.md')).flatMap((page) => blocksOf(page, read(page)));

/** A project in which the release is installed as `released`, beside this build. */
function withRelease(files) {
  const cwd = project(files);
  for (const path of ['dist', 'package.json'])
    cpSync(join(home, path), join(cwd, 'node_modules/released', path), { recursive: true });
  return cwd;
}

describe("the release's programs", () => {
  it('find every name that it exported', async () => {
    const paths = Object.keys(JSON.parse(read('package.json')).exports).filter(
      (path) => !/register|vitest|json/.test(path),
    );
    const names = (directory, path) =>
      succeeds(
        node(['-p', `Object.keys(require('${join('tercet', path)}')).join()`], { cwd: directory }),
      ).then((text) => text.trim().split(','));
    for (const path of paths)
      expect(await names(ROOT, path)).toEqual(expect.arrayContaining(await names(home, path)));
  });

  it('compile, and find every type that it exported', async () => {
    const imports = read('public-api.txt')
      .split(/^\/\/ /m)
      .filter((section) => section.startsWith('tercet'))
      .map(
        (section) =>
          `import type { ${[...new Set(section.match(/(?<=^(?:interface|type|class) )\w+/gm))]} } from '${section.split('\n', 1)}';`,
      );
    await typeCheck([
      ...BLOCKS,
      { name: 'names', code: imports.join('\n') },
      { name: 'types', code: read('test/fixtures/types.mts') },
    ]);
  });

  it.each(BLOCKS.filter(isRunnable))('run: $name', runBlock);
});

it.each(['otlp', 'json'])(
  'shows the files that the release writes as %s just as the release does',
  async (format) => {
    const cwd = withRelease({
      'app.cjs': `const { log, newHistogram, start, withSpan } = require('released');
      start({ runtimeMetrics: false, sdkMetrics: false, exporters: [require('released/exporters').fileExporter({ directory: 'out', format: '${format}' })] });
      withSpan('checkout', () => withSpan('charge', () => [log.warn('né', { n: 1n }), newHistogram('size', 'help').observe(2)]));`,
    });
    await succeeds(node(['app.cjs'], { cwd }));
    const shown = await succeeds(tercet(['view', 'out'], { cwd }));
    expect(shown).toMatch(/charge.*WARN né.*size/s);
    expect(shown).toBe(await succeeds(node([join(home, 'dist/cli.js'), 'view', 'out'], { cwd })));
  },
);

it.each(["['released', 'tercet']", "['tercet', 'released']"])(
  'records through the release, if that is what runs: %s',
  async (order) => {
    const inbox = await httpReceiver();
    const cwd = withRelease({
      'app.cjs': `${order}.forEach((name) => require(name));
      const [app, library] = [require('released'), require('tercet')];
      app.start();
      app.withSpan('app', () => library.withSpan('library', () => [library.log.info('hello'), library.newCounter('calls_total', 'help').inc()]));`,
    });
    const { stderr } = await node(['app.cjs'], { cwd, env: { OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url } }).done;
    const [library, app] = inbox.spans;
    expect([library.parentSpanId, inbox.logs[0].spanId, inbox.points('calls_total')[0].asDouble]).toEqual([
      app.spanId,
      library.spanId,
      1,
    ]);
    expect(stderr).toMatch(/^tercet: .*records through @opentelemetry\/api.*\n$/);
  },
);

it.each([
  ['tercet', 'released'],
  ['released', 'tercet'],
])('ends at SIGTERM with %s and then %s started, and both deliver', async (...names) => {
  const inbox = await httpReceiver();
  const cwd = withRelease({
    'app.cjs': `for (const name of ${JSON.stringify(names)}) { require(name).start({ shutdownTimeoutMs: 20000 }); require(name).log.info(name); }
    setTimeout(() => {}, 20000);
    process.kill(process.pid, 'SIGTERM');`,
  });
  const { signal } = await node(['app.cjs'], { cwd, env: { OTEL_EXPORTER_OTLP_ENDPOINT: inbox.url } }).done;
  expect([signal, inbox.logs.map(({ body }) => body.stringValue).sort()]).toEqual([
    'SIGTERM',
    ['released', 'tercet'],
  ]);
});
