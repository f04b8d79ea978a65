// Matches the files that Node loads to the hooks that are for them.

import type { FileHook } from '../integration.js';
import { fileHooksOf, hooksFor, type Installation, packageOf } from './installation.js';
import { installedFolder, type Package, packageAt, withSlashes } from './packages.js';

interface Watched {
  readonly installation: Installation;
  readonly hook: FileHook;
  /** With a leading slash. */
  readonly ending: string;
}

const baseName = (path: string): string => path.slice(path.lastIndexOf('/') + 1);

export class Files {
  private readonly byBaseName = new Map<string, Watched[]>();
  private readonly byPackage = new Map<string, Installation[]>();
  /** Only the folders that may be one of the watched packages. */
  private readonly packages = new Map<string, Package | undefined>();
  /** The packages that each installation has been told of while it was on. */
  private told = new WeakMap<Installation, Set<Package>>();

  watch(installation: Installation): void {
    const { integration } = installation;
    const add = <T>(index: Map<string, T[]>, key: string, entry: T): unknown =>
      index.set(key, [...(index.get(key) ?? []), entry]);
    for (const name of Object.keys(integration.packages)) add(this.byPackage, name, installation);
    for (const hook of fileHooksOf(integration))
      for (const file of new Set([hook.file, hook.module]))
        if (file) add(this.byBaseName, baseName(file), { installation, hook, ending: `/${file}` });
  }

  /** The hooks that are to be applied to a file now. Its package is checked on the way. */
  hooksOf(givenPath: string): [Watched, Package][] {
    const path = withSlashes(givenPath);
    const [folder, folderName = ''] = installedFolder(path) ?? [];
    for (const installation of this.byPackage.get(folderName) ?? [])
      this.tell(installation, folder as string);
    return (this.byBaseName.get(baseName(path)) ?? []).flatMap((watched): [Watched, Package][] => {
      const { installation, hook, ending } = watched;
      const root = path.slice(0, -ending.length);
      if (!(installation.isOn || hook.early) || !path.endsWith(ending) || (folder && folder !== root))
        return [];
      const found = this.packageAt(root);
      if (!found || found.name !== packageOf(hook, installation.integration)) return [];
      this.tell(installation, root);
      return hooksFor(installation.integration, found).includes(hook) ? [[watched, found]] : [];
    });
  }

  /** Applies a file's hooks, and returns what is to replace its exports, if anything. */
  loaded(path: string, exports: unknown, isLoadingNow: boolean): unknown {
    let replacement: unknown;
    for (const [{ installation, hook }, { name, version }] of this.hooksOf(path)) {
      const made = installation.apply(`${name} ${version}`, () => hook.apply(exports, installation.hooks));
      if (hook.early && isLoadingNow) replacement ??= made;
    }
    return replacement;
  }

  private packageAt(root: string): Package | undefined {
    if (!this.packages.has(root)) this.packages.set(root, packageAt(root));
    return this.packages.get(root);
  }

  private tell(installation: Installation, root: string): void {
    const found = installation.isOn ? this.packageAt(root) : undefined;
    const told = this.told.get(installation) ?? new Set();
    if (!found || told.has(found)) return;
    this.told.set(installation, told.add(found));
    installation.sawPackage(found);
  }
}
