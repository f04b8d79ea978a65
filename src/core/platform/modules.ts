// What Node's loader knows of the modules in this thread. A bundle has none of them.

import { join } from 'node:path';
import { attempt } from '../diagnostics.js';

/** Node's own `require`, as the file `from` has it. A bundler replaces the one in this scope. */
export function requireFrom(from: string): NodeJS.Require {
  return process.getBuiltinModule('node:module').createRequire(from);
}

/** The CommonJS modules of this thread, and the ES modules that one of them has required, by path. */
export function loadedModules(): NodeJS.Dict<NodeJS.Module> {
  return (process.getBuiltinModule('node:module') as { _cache?: NodeJS.Dict<NodeJS.Module> })._cache ?? {};
}

/** The paths of the loaded modules that are `file`, as in `pg/lib/index.js`, in any copy of its package. */
export function loadedCopies(file: string): string[] {
  const ending = join('node_modules', file);
  return Object.keys(loadedModules()).filter((path) => path.endsWith(ending));
}

/** It may replace the module's exports. */
type Listener = (path: string, module: { exports: unknown }) => void;

const listeners: Listener[] = [];

/** Tells `listener` of each CommonJS file that is loaded from now on. Node evaluates one in this method, also for `import`. */
export function watchLoading(listener: Listener): void {
  if (listeners.push(listener) > 1) return;
  type Loading = NodeJS.Module & { load(path: string): unknown };
  const prototype = process.getBuiltinModule('node:module').prototype as Loading;
  const { load } = prototype;
  if (typeof load !== 'function') return;
  prototype.load = function (this: Loading, ...args) {
    const result = load.apply(this, args);
    for (const told of listeners) attempt('looking at a file that is loaded', () => told(args[0], this));
    return result;
  };
}

/** Whether the application has loaded one of Node's own modules, such as `http2`. */
export function isBuiltinLoaded(name: string): boolean {
  return (process as { moduleLoadList?: string[] }).moduleLoadList?.includes(`NativeModule ${name}`) ?? false;
}
