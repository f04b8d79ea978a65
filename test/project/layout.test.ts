import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { program, ROOT, succeeds } from '../support/child.js';

/** A folder may import its own files, and those of a lower layer. */
const LAYERS = {
  core: 0,
  resource: 1,
  trace: 1,
  metrics: 1,
  logs: 1,
  propagation: 1,
  client: 2,
  integrations: 3,
  pipeline: 4,
  exit: 5,
  stalls: 5,
  session: 6,
  testing: 7,
};

const partOf = (path) => (path.startsWith('exporters') ? 'exporters' : path.split('/')[1]);

function mayImport(from, to) {
  if (from === to) return true;
  if (from === 'exporters') return to === 'core';
  if (to === 'exporters') return ['start.ts', 'cli', 'kernel', 'edge', 'stalls'].includes(from);
  return !(from in LAYERS) || LAYERS[to] < LAYERS[from];
}

it('imports one way', () => {
  const files = ['src', 'exporters'].flatMap((top) =>
    readdirSync(join(ROOT, top), { recursive: true }).map((name) => join(top, name)),
  );
  const imports = files
    .filter((path) => /\.m?ts$/.test(path))
    .flatMap((path) =>
      Array.from(readFileSync(join(ROOT, path), 'utf8').matchAll(/from '(\.[^']+)'/g), ([, target]) => [
        path,
        join(dirname(path), target),
      ]),
    );
  expect(imports.length).toBeGreaterThan(300);
  expect(imports.filter(([from, to]) => !mayImport(partOf(from), partOf(to)))).toEqual([]);
});

it('loads nothing heavy at import', async () => {
  const source = `
    require('tercet');
    require('tercet/exporters');
    const loaded = [...process.moduleLoadList, ...Object.keys(require.cache)];
    console.log(loaded.filter((name) => /NativeModule (https?2?|tls|crypto|zlib|dgram|cluster)$|protobufjs|undici/.test(name)));`;
  expect(await succeeds(program(source, { name: 'app.cjs' }))).toBe('[]\n');
});
