import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { STACKS, VERSIONS } from './support.js';

const manifest = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

/**
 * Every release of a package that the two manifests install, oldest first. A program in `home` gets it by importing `as`.
 * Those manifests are the one table of versions.
 */
export function releasesOf(name) {
  const releases = [VERSIONS, STACKS].flatMap((home) =>
    Object.entries(manifest(home).dependencies)
      .filter(([as, spec]) => as === name || spec.startsWith(`npm:${name}@`))
      .map(([as]) => ({ as, home, version: manifest(join(home, 'node_modules', as)).version })),
  );
  const distinct = releases.filter(
    ({ version }, at) => releases.findIndex((other) => other.version === version) === at,
  );
  return distinct.sort((a, b) => a.version.localeCompare(b.version, 'en', { numeric: true }));
}

/** Each release, from an ES module and from CommonJS. `load` binds its default or whole export to `lib`. */
export function waysToLoad(name, { from = '0' } = {}) {
  return releasesOf(name)
    .filter(({ version }) => version.localeCompare(from, 'en', { numeric: true }) >= 0)
    .flatMap((release) => [
      {
        ...release,
        format: 'ESM',
        commonJs: false,
        load: `import * as all from '${release.as}'; const lib = all.default ?? all;`,
      },
      {
        ...release,
        format: 'CommonJS',
        commonJs: true,
        load: `const all = require('${release.as}'); const lib = typeof all.default === 'function' ? all.default : all;`,
      },
    ]);
}

/** Whether this Node lets Tercet see ES modules as they load. */
export const HAS_HOOKS = Number.parseInt(process.versions.node, 10) >= 24;
