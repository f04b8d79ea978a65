// Finds the packages that the application has loaded, and loads none that it has not. A bundle has none to find.

import { join } from 'node:path';
import { attempt } from '../diagnostics.js';

/** Node's own `require`, as the file `from` has it. A bundler replaces the one in this scope. */
export function requireFrom(from: string): NodeJS.Require {
  return process.getBuiltinModule('node:module').createRequire(from);
}

/** The CommonJS modules of this thread, and the ES modules that one of them has required, by path. */
export function loadedModules(): NodeJS.Dict<NodeJS.Module> {
  return requireFrom(process.execPath).cache ?? {};
}

/** The paths of the loaded modules that are `file`, as in `pg/lib/index.js`, in any copy of its package. */
export function loadedCopies(file: string): string[] {
  const ending = join('node_modules', file);
  return Object.keys(loadedModules()).filter((path) => path.endsWith(ending));
}

interface Watcher {
  readonly ending: string;
  readonly listener: (exports: object) => void;
}

const watchers = new Set<Watcher>();
let hooked = false;

/** Node evaluates a CommonJS file in this method, whether it was asked for by `require` or by `import`. */
function hookLoading(): void {
  hooked = true;
  type Loading = NodeJS.Module & { load(path: string): unknown };
  const prototype = process.getBuiltinModule('node:module').prototype as Loading;
  const { load } = prototype;
  if (typeof load !== 'function') return;
  prototype.load = function (this: Loading, ...args) {
    const result = load.apply(this, args);
    for (const { ending, listener } of watchers)
      if (args[0].endsWith(ending)) attempt(`watching for ${ending}`, () => listener(this.exports));
    return result;
  };
}

/** Hands `listener` the exports of each copy of the CommonJS `file` that is loaded from now on. Returns what stops that. */
export function watchLoading(file: string, listener: (exports: object) => void): () => void {
  if (!hooked) hookLoading();
  const watcher = { ending: join('node_modules', file), listener };
  watchers.add(watcher);
  return () => watchers.delete(watcher);
}
