// Sees ES modules as they load. A watched one gets a line at its end that hands over its exports. An exported
// function is a live binding, which the module itself may assign, so no parser is needed and no line number moves.

import { fileURLToPath } from 'node:url';
import { attempt } from '../../core/diagnostics.js';
import { isAtLeast } from '../../core/platform/versions.js';

export interface ModuleWatcher {
  /** Told of every file that is loaded as an ES module. Says whether it wants the exports. */
  wants(path: string): boolean;
  /** What it returns takes the place of the default export. */
  loaded(path: string, exports: object): unknown;
  /** Told of each of Node's own modules as it is first asked for. */
  builtin(name: string): void;
}

interface Loaded {
  readonly format?: string | null;
  readonly source?: string | ArrayBuffer | NodeJS.TypedArray | null;
}

type RegisterHooks = (hooks: {
  load(url: string, context: object, next: (url: string, context: object) => Loaded): Loaded;
}) => unknown;

export const NODES_WITH_HOOKS = 'Node 22.22.3 or a later 22, 24.11.1 or a later 24, or 25.1 or later';

/**
 * Node has `registerHooks` from 22.15 on. But before these versions, any load hook takes `require.cache` from the
 * CommonJS files that are imported, and crashes a process that also has a loader, such as tsx.
 */
export function canWatchModules(): boolean {
  const { node, bun, deno } = process.versions;
  const first = { 22: '22.22.3', 24: '24.11.1' }[Number.parseInt(node, 10)] ?? '25.1.0';
  return !bun && !deno && isAtLeast(node, first);
}

/** Each copy of Tercet has its own, since each has its own hook. */
let handOver: symbol | undefined;

function withHandOver(source: string, url: string, key: string): string {
  const functions = Array.from(
    source.matchAll(/^export (?:async )?function\*? ?([\w$]+)/gm),
    ([, name]) => name,
  );
  const accessors = functions.map(
    (name) => `get ${name}() { return ${name}; }, set ${name}(to) { ${name} = to; }`,
  );
  const [statement, main] = /^export default ([\w$]+);?$/m.exec(source) ?? [];
  const isReplaceable = statement !== undefined && source.includes(`\nfunction ${main}(`);
  const self = `$tercet${key.replace(/\W/g, '')}`;
  const call = `globalThis[Symbol.for('${key}')]?.(${JSON.stringify(url)}, { ...${self}, ${accessors} })`;
  const body = isReplaceable ? source.replace(statement, () => `export { ${main} as default };`) : source;
  const last = isReplaceable ? `${main} = ${call} ?? ${main}` : call;
  return `${body}\n;import * as ${self} from ${JSON.stringify(url)}; ${last};\n`;
}

/** Begins to watch, for good. It does nothing where Node has no hooks that are safe. */
export function watchModules(watcher: ModuleWatcher): void {
  if (handOver || !canWatchModules()) return;
  const key = `tercet.module.${Math.random().toString(36).slice(2)}`;
  handOver = Symbol.for(key);
  Object.defineProperty(globalThis, handOver, {
    value: (url: string, exports: object) =>
      attempt(`hooking ${url}`, () => watcher.loaded(fileURLToPath(url), exports)),
  });
  const { registerHooks } = process.getBuiltinModule('node:module') as { registerHooks?: RegisterHooks };
  registerHooks?.({
    load(url, context, next) {
      const loaded = next(url, context);
      const changed = attempt(`looking at ${url}`, () => {
        if (loaded.format === 'builtin') watcher.builtin(url.replace('node:', ''));
        if (loaded.format !== 'module' || !url.startsWith('file:') || !watcher.wants(fileURLToPath(url)))
          return undefined;
        const { source } = loaded;
        return withHandOver(
          typeof source === 'string' ? source : new TextDecoder().decode(source ?? undefined),
          url,
          key,
        );
      });
      return changed === undefined ? loaded : { ...loaded, source: changed };
    },
  });
}
