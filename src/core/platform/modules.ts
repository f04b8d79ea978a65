// Finds the packages that the application has loaded, and loads none that it has not. A bundle has none to find.
import { join } from 'node:path';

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
