import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { transformSync } from 'esbuild';
import { expect, it, onTestFinished } from 'vitest';
import { node, project, ROOT, succeeds } from '../support/child.js';
import { httpReceiver } from '../support/otlp.js';

const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'guides'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `guides/${name}`),
];
const read = (path) => readFileSync(join(ROOT, path), 'utf8');

const BLOCKS = PAGES.flatMap((page) =>
  Array.from(
    read(page).matchAll(/^```ts\n(.*?)^```\n(?:\n```text\n(.*?)^```)?/gms),
    ([, code, prints], index) => ({
      name: `${page.replace(/^guides\/|\.md$/g, '')}-${index + 1}`,
      code,
      prints,
    }),
  ),
);

/** Without what differs from run to run: ids, times, durations and the length of bars. */
const steady = (text) =>
  text
    .replace(/[0-9a-f]{32}|\d{4}-\S+Z|[ █]*[\d.]+ (µs|ms|s)\b/g, '~')
    .replace(/ +$/gm, '')
    .trim();

it('type-checks every TypeScript block, and the calls that must not compile', async () => {
  const tsconfig = {
    compilerOptions: {
      strict: true,
      module: 'node20',
      target: 'esnext',
      noEmit: true,
      skipLibCheck: true,
      types: ['node'],
    },
  };
  const files = Object.fromEntries(BLOCKS.map(({ name, code }) => [`${name}.mts`, code]));
  const cwd = project({
    ...files,
    'types.mts': read('test/fixtures/types.mts'),
    'tsconfig.json': JSON.stringify(tsconfig),
  });
  expect(BLOCKS.length).toBeGreaterThan(20);
  await succeeds(node([join(ROOT, 'node_modules/typescript/bin/tsc')], { cwd }));
});

it.each(BLOCKS.filter(({ code }) => !/^declare /m.test(code)))('runs $name', async ({ code, prints }) => {
  const agent = createSocket('udp4');
  await once(agent.bind(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void agent.close());
  const source = transformSync(code.replaceAll('http://localhost:4318', (await httpReceiver()).url), {
    loader: 'ts',
    target: 'node20',
  }).code;
  const args = code.includes("from 'vitest'")
    ? [join(ROOT, 'node_modules/vitest/vitest.mjs'), 'run']
    : ['block.test.mjs'];
  const env = { OTEL_EXPORTER_PROMETHEUS_PORT: '0', DD_DOGSTATSD_PORT: agent.address().port };
  const child = node(args, { cwd: project({ 'block.test.mjs': source }), env });
  const stdout = await succeeds(child);
  expect(child.output.stderr).toBe('');
  if (prints) expect(steady(stdout)).toBe(steady(prints));
});

it('has no link that leads nowhere', () => {
  const anchorsOf = (path) =>
    Array.from(read(path).matchAll(/^#+ (.*)/gm), ([, title]) => title.toLowerCase().replaceAll(' ', '-'));
  const broken = PAGES.flatMap((page) =>
    Array.from(read(page).matchAll(/\]\(([^)#]+)(?:#([^)]+))?\)/g)).flatMap(([link, file, anchor]) => {
      const path = join(dirname(page), file);
      return existsSync(join(ROOT, path)) && (!anchor || anchorsOf(path).includes(anchor))
        ? []
        : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});

it('has the public names and types that public-api.txt lists, each with a doc comment', async () => {
  expect(
    await succeeds(node([join(ROOT, 'scripts/public-api.mjs')])),
    'If the change is meant, run `npm run api`',
  ).toBe(read('public-api.txt'));
});
