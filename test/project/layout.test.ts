import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { program, ROOT, succeeds } from '../support/child.js';

/** A folder may import its own files, and those of a lower layer. */
const LAYERS = {
  core: 0,
  privacy: 0.5,
  resource: 1,
  trace: 1,
  metrics: 1,
  logs: 1,
  propagation: 1,
  'metrics/cluster': 1.1,
  'metrics/runtime': 1.1,
  instrument: 2,
  http: 3,
  bridges: 3,
  integrations: 3,
  pipeline: 4,
  exit: 5,
  stalls: 5,
  session: 6,
  testing: 7,
};

/** What a part may import beyond that. */
const BORROWED = {
  // An error among a record's values is masked as it is copied.
  core: ['src/privacy/errors/exception.js'],
  'exporters/console': ['exporters/text/'],
  'exporters/file': ['exporters/text/'],
  'exporters/prometheus': ['exporters/otlp/protobuf/writer.js'],
  'exporters/text': ['exporters/otlp/json/', 'exporters/otlp/time.js'],
  stalls: ['exporters/otlp/single-request.js'],
};
const ABOVE_ALL = ['start', 'cli', 'viewer', 'entry', 'exporters/index'];

function partOf(path) {
  const [top, first, second] = path.replace(/\.m?[jt]s$/, '').split('/');
  if (top === 'exporters') return `${top}/${first}`;
  // It stands behind the API for whichever session is running.
  if (first === 'entry' && second === 'api') return 'session';
  return `${first}/${second}` in LAYERS ? `${first}/${second}` : first;
}

function mayImport(from, path) {
  const to = partOf(path);
  if (from === 'viewer' && to === 'cli') return false;
  if (from === to || ABOVE_ALL.includes(from)) return true;
  if (BORROWED[from]?.some((start) => path.startsWith(start))) return true;
  if (to.startsWith('exporters')) return false;
  if (from.startsWith('exporters')) return to === 'core';
  return from === 'index' || LAYERS[to] < LAYERS[from];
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
  expect(imports.filter(([from, to]) => !mayImport(partOf(from), to))).toEqual([]);
});

it('builds the integrations on tercet/instrument alone', () => {
  const home = join(ROOT, 'src/integrations');
  const sources = readdirSync(home, { recursive: true }).filter((name) => name.endsWith('.ts'));
  const outside = sources.flatMap((name) =>
    Array.from(
      readFileSync(join(home, name), 'utf8').matchAll(/^import (type )?[^;]*'([^']+)';/gm),
      ([, type, target]) =>
        target.startsWith('.') ? join(dirname(name), target) : type ? '' : `../${target}`,
    ),
  );
  expect(new Set(outside.filter((path) => path.startsWith('..') && !path.startsWith('../node:')))).toEqual(
    new Set(['../tercet/instrument']),
  );
});

it('loads nothing heavy at import', async () => {
  const source = `
    require('tercet');
    require('tercet/exporters');
    const loaded = [...process.moduleLoadList, ...Object.keys(require.cache)];
    console.log(loaded.filter((name) => /NativeModule (https?2?|tls|crypto|zlib|dgram|cluster)$|protobufjs|undici/.test(name)));`;
  expect(await succeeds(program(source, { name: 'app.cjs' }))).toBe('[]\n');
});
