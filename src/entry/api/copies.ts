// A tracer or a logger that is taken before anything has registered belongs to a proxy inside that one copy of
// the API, and a meter is dead for good. The API's ESM and CommonJS builds are two such copies.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { types } from 'node:util';
import { report } from '../../core/diagnostics.js';
import { loadedCopies, loadedModules, requireFrom, watchLoading } from '../../core/platform/modules.js';
import { providers } from './providers.js';
import { apiRegistry, registered } from './registry.js';

/** The exports of one copy of `@opentelemetry/api` or `@opentelemetry/api-logs`, as far as they are used here. */
interface ApiCopy {
  readonly trace?: {
    readonly _proxyTracerProvider?: { readonly _delegate?: object; setDelegate(provider: object): void };
    getTracerProvider(): unknown;
  };
  readonly logs?: {
    readonly _proxyLoggerProvider?: { readonly _delegate?: object; _setDelegate?(provider: object): void };
  };
  readonly metrics?: { getMeterProvider(): unknown };
}

/** Copies that wait for a `start()`. Each hot reload of a bundle may bring one, so the oldest give way. */
const MAX_WAITING = 64;

const waiting = new Set<ApiCopy>();
/** By the object that a copy has for its traces or its logs, since one copy may be handed in under several wrappers. */
const seen = new WeakSet<object>();

/**
 * Takes in a copy of the API. Its meters are ours until someone registers a provider, and since that is no
 * registration, another SDK still can.
 */
export function reachApi(exports: object): void {
  const copy = exports as ApiCopy;
  const identity = copy.trace ?? copy.logs;
  if (!identity || seen.has(identity)) return;
  seen.add(identity);
  const { metrics } = copy;
  if (metrics) {
    const { getMeterProvider } = metrics;
    metrics.getMeterProvider = () =>
      registered('metrics') ? getMeterProvider.call(metrics) : providers.metrics;
  }
  if (registered('trace') === providers.trace) connect(copy);
  else waiting.add(copy);
  for (const oldest of waiting) if (waiting.size > MAX_WAITING) waiting.delete(oldest);
}

const CURRENT_LAYOUT = '@opentelemetry/api/dist/index.cjs';
const OLDER_LAYOUTS = ['api', 'api-logs'].map((name) => `@opentelemetry/${name}/build/src/index.js`);

/** Takes in the copies that Node has loaded or will load, wherever in `node_modules` they are. */
export function reachLoadedCopies(): void {
  reachCopies();
  const endings = [CURRENT_LAYOUT, ...OLDER_LAYOUTS].map((file) => join('node_modules', file));
  watchLoading(
    (path, { exports }) => endings.some((ending) => path.endsWith(ending)) && reachApi(exports as object),
  );
  // A CommonJS program that has not started by then may go on to `import()` the API's other build.
  process.nextTick(() => registered('metrics') || reachCopies());
}

function reachCopies(): void {
  const current = loadedCopies(CURRENT_LAYOUT);
  const paths = [
    ...current,
    // Node does not list the ES modules that it has loaded, so that build is loaded wherever it may be in use.
    ...(mayHaveEsModules() ? current.map((path) => path.replace(/cjs$/, 'mjs')) : []),
    ...OLDER_LAYOUTS.flatMap((file) => loadedCopies(file)),
  ];
  for (const path of paths) {
    try {
      reachApi(requireFrom(path)(path));
    } catch {
      // Either `import` is loading it this very moment, so that nothing has been taken from it, or this loader
      // cannot require an ES module. An ES module that imports Tercet hands over its own build.
    }
  }
}

/** Makes the tracers and loggers that were taken early work, now that we have registered. */
export function connectCopies(): void {
  reachCopies();
  for (const copy of waiting) connect(copy);
  waiting.clear();
}

function connect({ trace, logs }: ApiCopy): void {
  const [tracers, loggers] = [trace?._proxyTracerProvider, logs?._proxyLoggerProvider];
  if (loggers && !loggers._delegate && registered('logs') === providers.logs)
    loggers._setDelegate?.(providers.logs);
  if (!trace || registered('trace') !== providers.trace) return;
  if (tracers && !tracers._delegate) tracers.setDelegate(providers.trace);
  if (trace.getTracerProvider() === apiRegistry()?.trace) return;
  report(
    'api copy',
    'a copy of @opentelemetry/api is newer than the one that registered first, so the libraries that use it ' +
      'lose their context and their metrics. Install the newest @opentelemetry/api, and run npm dedupe',
  );
}

/** Loading the ESM build takes as long as all of Tercet, so it is spared a program that is CommonJS so far. */
function mayHaveEsModules(): boolean {
  const { main } = requireFrom(process.execPath);
  return (
    main?.loaded !== false ||
    /--import\b/.test(`${process.execArgv} ${process.env.NODE_OPTIONS}`) ||
    Object.values(loadedModules()).some((module) => types.isModuleNamespaceObject(module?.exports)) ||
    mayImport(main.filename)
  );
}

/** From Node 24 on, `import()` begins to load at once, and a build that is being loaded cannot be required. */
function mayImport(path: string): boolean {
  try {
    return readFileSync(path).includes('import(');
  } catch {
    return false;
  }
}
