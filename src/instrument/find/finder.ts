// The one finder. It meets a library in any of five ways, and hands what it meets to the hooks that are for it:
// a CommonJS file that is loaded, an ES module that is loaded or installed, the first instance of an emitter's class,
// a server's listener, or an object from `instrument()`.

import type { EventEmitter } from 'node:events';
import { dirname, join } from 'node:path';
import { attempt } from '../../core/diagnostics.js';
import { messageOf } from '../../core/input/text.js';
import { isBuiltinLoaded, loadedModules, requireFrom, watchLoading } from '../../core/platform/modules.js';
import { cancel, later, type Timer } from '../../core/platform/timers.js';
import type { Stop } from '../channels.js';
import { HookSet } from '../hooks.js';
import type { ClassHook, Integration, ObjectHook } from '../integration.js';
import { signsInMainFile } from './bundles.js';
import { watchEmitters } from './emitters.js';
import { watchModules } from './es-modules.js';
import { Files } from './files.js';
import { fileHooksOf, hooksFor, Installation, packageOf } from './installation.js';
import { Installed, mainFile } from './packages.js';
import { runWaiting, soon } from './soon.js';

/** When to look again for what nothing announces: Node's own modules, and whatever Jest loads. */
const LOOK_AGAIN_MS = [10_000, 60_000];

const installations = new Map<Integration, Installation>();
const files = new Files();
/** The ES modules that have been seen to load, or have been loaded to be hooked. */
const reachedModules = new Set<string>();
let timers: Timer[] = [];
let servers = new WeakSet<object>();
let isServing = false;

const switchedOn = (): Installation[] => [...installations.values()].filter(({ isOn }) => isOn);

/** Has the finder watch for these libraries. Only their `early` hooks run before they are switched on. */
export function watchFor(integrations: readonly Integration[]): Installation[] {
  if (installations.size === 0) {
    watchLoading(onFile);
    watchEmitters(onClass);
  }
  return integrations.map((integration) => {
    const known = installations.get(integration);
    if (known) return known;
    const installation = new Installation(integration);
    installations.set(integration, installation);
    files.watch(installation);
    return installation;
  });
}

/** Switches integrations on, each with its options, for the libraries that are loaded and those that will be. */
export function switchOn(chosen: ReadonlyMap<Integration, object>): Stop {
  const started = watchFor([...chosen.keys()]);
  for (const installation of started) installation.turnOn(chosen.get(installation.integration) ?? {});
  if (switchedOn().length === 0) watchEmitters(undefined);
  else attempt('looking for libraries', () => begin(started));
  return () => {
    runWaiting();
    for (const installation of started) installation.turnOff();
    if (switchedOn().length > 0) return;
    for (const timer of timers.splice(0)) cancel(timer);
    servers = new WeakSet();
    isServing = false;
  };
}

function begin(started: readonly Installation[]): void {
  watchEmitters(onClass);
  if (
    started.some(({ integration }) => integration.hooks.some((hook) => 'module' in hook || 'builtin' in hook))
  )
    watchModules({
      wants: (path) => files.hooksOf(path).length > 0,
      loaded: onModule,
      builtin: lookAtBuiltins,
    });
  lookAtLoaded();
  if (timers.length === 0) timers = LOOK_AGAIN_MS.map((delay) => later(delay, lookAgain));
  soon(lookAgain);
  // A router is looked for only in a process that serves.
  lookBeyondLoaded(started.filter(({ integration }) => isServing || integration.kind !== 'router'));
}

function onFile(path: string, module: { exports: unknown }): void {
  const replacement = files.loaded(path, module.exports, !reachedModules.has(path));
  if (replacement !== undefined) module.exports = replacement;
}

function onModule(path: string, exports: object): unknown {
  reachedModules.add(path);
  return files.loaded(path, exports, true);
}

/** Jest has a loader of its own, whose modules are in the cache of the `require` that it has given to this file. */
const jestModules = (): NodeJS.Dict<NodeJS.Module> =>
  (process.env.JEST_WORKER_ID && typeof require === 'function' && require.cache) || {};

function lookAt(modules: NodeJS.Dict<NodeJS.Module>): void {
  for (const path of Object.keys(modules)) {
    const module = files.hooksOf(path).length > 0 && !reachedModules.has(path) ? modules[path] : undefined;
    if (module?.loaded) files.loaded(path, module.exports, false);
  }
}

function lookAtLoaded(): void {
  lookAt(loadedModules());
  lookAgain();
}

function lookAgain(): void {
  lookAt(jestModules());
  lookAtBuiltins();
}

/** `loading` is about to be loaded. */
function lookAtBuiltins(loading?: string): void {
  for (const installation of installations.values()) {
    for (const hook of installation.isOn ? installation.integration.hooks : []) {
      if (!('builtin' in hook) || !(loading ? hook.builtin === loading : isBuiltinLoaded(hook.builtin)))
        continue;
      const id = `node:${hook.builtin}`;
      installation.apply(id, () => hook.apply(process.getBuiltinModule(id), installation.hooks));
    }
  }
}

/**
 * Node lists no ES modules, so one that was loaded before Tercet, or on a Node without hooks, cannot be seen. But
 * `require` gives the instance that the application has imported, so the hooked files of what is installed are loaded.
 * What is in a bundle cannot be reached that way, and is looked for to say so.
 */
function lookBeyondLoaded(chosen: readonly Installation[]): void {
  const main = mainFile();
  let installed: Installed | undefined;
  for (const installation of chosen) {
    const { integration } = installation;
    const hooks = fileHooksOf(integration).filter(({ module, early }) => module && !early);
    for (const name of new Set(hooks.map((hook) => packageOf(hook, integration) ?? ''))) {
      installed ??= new Installed([...(main ? [dirname(main)] : []), process.cwd()]);
      for (const found of installed.copiesOf(name))
        for (const hook of hooksFor(integration, found))
          if (hooks.includes(hook) && hook.isInUse?.() !== false)
            loadModule(installation, join(found.root, hook.module ?? ''));
    }
  }
  soon(() => {
    const signs = signsInMainFile(chosen.flatMap(({ integration }) => integration.signs?.text ?? []));
    for (const installation of chosen)
      if (signs.includes(installation.integration.signs?.text as RegExp)) installation.warnOfBundle();
  });
}

function loadModule(installation: Installation, path: string, isRetry = false): void {
  if (reachedModules.has(path) || !installation.isOn) return;
  try {
    files.loaded(path, requireFrom(path)(path), false);
    reachedModules.add(path);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'MODULE_NOT_FOUND') return;
    // `import` may be loading it this very moment.
    if (!isRetry) soon(() => loadModule(installation, path, true));
    else
      installation.warn(
        `${installation.name} is not traced, since Tercet could not load it: ${messageOf(error)}. Pass it to instrument()`,
      );
  }
}

const has = (target: object, members: readonly string[]): boolean =>
  members.every((member) => member in target);

/** The prototype above or at `prototype` that the hook is for, if any. */
function classFor({ class: members }: ClassHook, prototype: object | null): object | undefined {
  if (!prototype || !has(prototype, members)) return undefined;
  const [first = ''] = members;
  let owner = prototype;
  for (let above: object | null = prototype; above; above = Object.getPrototypeOf(above))
    if (Object.hasOwn(above, first)) owner = above;
  return owner;
}

function onClass(prototype: object): void {
  attempt('looking at a class', () => {
    for (const installation of installations.values()) {
      for (const hook of installation.integration.hooks) {
        const owner = 'class' in hook && classFor(hook, prototype);
        if (owner) installation.sawClass(hook, owner);
      }
    }
  });
}

function objectHookFor({ hooks }: Integration, given: object): ObjectHook | undefined {
  return hooks.find((hook): hook is ObjectHook => 'object' in hook && has(given, hook.object));
}

/** Told of an HTTP server as each request arrives, before any handler has run. */
export function noticeServer(server: EventEmitter): void {
  if (servers.has(server)) return;
  servers.add(server);
  attempt('looking for routers', () => lookForRouters(server.listeners('request')));
}

function lookForRouters(listeners: readonly object[]): void {
  const routers = switchedOn().filter(({ integration }) => integration.kind === 'router');
  for (const installation of routers) {
    for (const listener of listeners) {
      const hook = objectHookFor(installation.integration, listener);
      if (!hook) continue;
      installation.isReachedWithoutFile = true;
      installation.apply(installation.name, () => hook.apply(listener, installation.hooks));
    }
  }
  if (isServing) return;
  isServing = true;
  lookAgain();
  lookBeyondLoaded(routers);
}

/** Finds the integration that knows `given`, and what hooks it with some options. */
export function recognize(
  given: object,
  among: readonly Integration[] = [...installations.keys()].filter(({ kind }) => kind !== 'logger'),
): { integration: Integration; hook(options: object): void } | undefined {
  const prototype =
    typeof given === 'function' && given.prototype ? given.prototype : Object.getPrototypeOf(given);
  const candidates = watchFor(among);
  const byObject = candidates.flatMap((installation) => {
    const hook = objectHookFor(installation.integration, given);
    return hook ? { installation, hook, target: given } : [];
  });
  const byClass = candidates.flatMap((installation) =>
    installation.integration.hooks.flatMap((hook) => {
      const target = 'class' in hook && classFor(hook, prototype);
      return target ? { installation, hook, target } : [];
    }),
  );
  const [match] = [...byObject, ...byClass];
  if (!match) return undefined;
  const { installation, hook, target } = match;
  return {
    integration: installation.integration,
    hook(options) {
      installation.isReachedWithoutFile = true;
      installation.apply(installation.name, () => hook.apply(target, new HookSet(installation, options)));
    },
  };
}

/** Notes that the application will hand this library in by itself, as its middleware does at the first request. */
export function expectByHand(integration: Integration): void {
  for (const installation of watchFor([integration])) installation.isReachedWithoutFile = true;
}
