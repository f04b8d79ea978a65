import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { node, ROOT, succeeds } from '../support/child.js';
import { blocksOf, isRunnable, runBlock, typeCheck } from '../support/docs.js';

const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'guides'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `guides/${name}`),
];
const read = (path) => readFileSync(join(ROOT, path), 'utf8');

const BLOCKS = PAGES.flatMap((page) => blocksOf(page, read(page)));

it('type-checks every TypeScript block, and the calls that must not compile', async () => {
  expect(BLOCKS.length).toBeGreaterThan(20);
  await typeCheck([...BLOCKS, { name: 'types', code: read('test/fixtures/types.mts') }]);
});

it.each(BLOCKS.filter(isRunnable))('runs $name', runBlock);

it('has no link that leads nowhere', () => {
  const anchorsOf = (path) =>
    Array.from(read(path).matchAll(/^#+ (.*)/gm), ([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = PAGES.flatMap((page) =>
    Array.from(read(page).matchAll(/\]\(([^)#]*)(?:#([^)]+))?\)/g)).flatMap(([link, file, anchor]) => {
      const path = file ? join(dirname(page), file) : page;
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
