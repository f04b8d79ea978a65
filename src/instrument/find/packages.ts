// A package is known by its package.json, since an alias, a link or a store gives its folder any name.

import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { isObject } from '../../core/settings/options.js';

export interface Package {
  /** Its folder, with `/` between the parts. */
  readonly root: string;
  readonly name: string;
  readonly version: string;
  readonly dependencies: readonly string[];
}

export const withSlashes = (path: string): string =>
  process.platform === 'win32' ? path.replaceAll('\\', '/') : path;

function readManifest(directory: string): Record<string, unknown> | undefined {
  const path = join(directory, 'package.json');
  try {
    const manifest: unknown =
      existsSync(path) && JSON.parse(readFileSync(path, 'utf8').replace(/^\ufeff/, ''));
    return isObject(manifest) ? manifest : undefined;
  } catch {
    return undefined;
  }
}

export function packageAt(root: string): Package | undefined {
  const { name, version, dependencies } = readManifest(root) ?? {};
  return typeof name === 'string'
    ? { root, name, version: String(version), dependencies: Object.keys(Object(dependencies)) }
    : undefined;
}

/** For a file in `node_modules`: the folder of its package, and that folder's name. */
export function installedFolder(path: string): [root: string, name: string] | undefined {
  const from = path.lastIndexOf('/node_modules/') + '/node_modules/'.length;
  if (from < '/node_modules/'.length) return undefined;
  const end = path.indexOf('/', path[from] === '@' ? path.indexOf('/', from) + 1 : from);
  return end < 0 ? undefined : [path.slice(0, end), path.slice(from, end)];
}

/** The program's own file, which for PM2 is not the one that Node was started with. */
export function mainFile(): string | undefined {
  const given = process.env.pm_exec_path ?? process.argv[1];
  const path = given && [given, `${given}.js`].find((candidate) => existsSync(candidate));
  return path && realpathSync.native(resolve(path));
}

/** The packages that code in some folders could import, under their own names or under an alias. */
export class Installed {
  /** Each `node_modules` on the way up, with the dependencies of the package.json beside it. */
  private readonly places = new Map<string, [string, unknown][]>();

  constructor(directories: readonly string[]) {
    for (let directory of directories) {
      for (let last = ''; directory !== last; [last, directory] = [directory, dirname(directory)]) {
        const modules = join(directory, 'node_modules');
        if (this.places.has(modules) || !existsSync(modules)) continue;
        const { dependencies, devDependencies } = readManifest(directory) ?? {};
        this.places.set(modules, Object.entries({ ...Object(devDependencies), ...Object(dependencies) }));
      }
    }
  }

  /** Nothing of a package is run. A nearer folder hides one of the same name further up. */
  copiesOf(name: string): Package[] {
    const byFolder = new Map<string, Package>();
    for (const [modules, declared] of this.places) {
      const others = declared.filter(
        ([, spec]) => String(spec).startsWith(`npm:${name}@`) || /^(file|link):/.test(String(spec)),
      );
      for (const folder of [name, ...others.map(([alias]) => alias)]) {
        const path = join(modules, folder);
        const found =
          byFolder.has(folder) || !existsSync(path)
            ? undefined
            : packageAt(withSlashes(realpathSync.native(path)));
        if (found?.name === name) byFolder.set(folder, found);
      }
    }
    return [...byFolder.values()];
  }
}
