// A winston logger is a stream: `write` takes an entry, `_transform` formats it and pushes the result, and `data`
// hands that to the transports. While a transport is slow, the later steps wait, and then run in someone else's
// context. No transport is added, so `clear()` and `configure()` leave the bridge in place.
import { activeContext, storage, suppressing } from '../core/context/storage.js';
import { attempt } from '../core/diagnostics.js';
import { now } from '../core/platform/clock.js';
import { type Method, patch } from '../core/platform/patch.js';
import { isObject } from '../core/settings/options.js';
import { defineIntegration, type Hooks } from '../instrument/integration.js';
import { logging } from '../logs/emit.js';
import type { BridgeOptions } from './line.js';
import { type Entry, LINE, type Origin, recordEntry, type WinstonRoot } from './winston-entry.js';

/** The part of a winston logger that Tercet needs. */
export interface WinstonLogger {
  child(fields: object): object;
}

/** The logger that all of a family write to. For the `winston` module, it is the default logger. */
export function winstonRoot(logger: WinstonLogger): WinstonRoot {
  let holder: object | null = typeof logger.child === 'function' ? logger.child({}) : null;
  for (; holder; holder = Object.getPrototypeOf(holder))
    if (Object.hasOwn(holder, '_writableState') && 'transports' in holder) return holder as WinstonRoot;
  throw new TypeError(
    'installLogger(): winston must be a logger made by winston 3, as in { winston: winston.createLogger() }',
  );
}

/** Where and when an entry was written, for each time that it waits to be formatted. One object may be logged twice. */
const origins = new WeakMap<object, Origin[]>();
/** The entry that is being formatted, if its fields are only lent to it, and its origin. */
let formatting: { readonly origin: Origin; readonly borrower: object | undefined } | undefined;

const isPlain = (entry: object): boolean => Object.getPrototypeOf(entry) === Object.prototype;

function write(original: Method, options: () => BridgeOptions): Method {
  return function (given, ...rest) {
    if (typeof given !== 'object' || given === null) return original.call(this, given, ...rest);
    const { fields } = options();
    const ids = fields.current();
    const added = fields.key in given ? undefined : ids;
    const entry =
      (isPlain(given) && attempt('copying a winston entry', () => ({ ...given, ...added }))) || given;
    origins.set(entry, [...(origins.get(entry) ?? []), { context: activeContext(), time: now(), ids }]);
    return original.call(this, entry, ...rest);
  };
}

/** An error or an instance cannot be copied faithfully for a format, so it has the fields only while that runs. */
function transform(original: Method, options: () => BridgeOptions): Method {
  return function (given, ...rest) {
    const entry = given as Entry;
    const origin = origins.get(entry)?.shift();
    const lent =
      origin && !(options().fields.key in entry)
        ? Object.entries(origin.ids ?? {}).filter(([key]) => !(key in entry))
        : [];
    const outer = formatting;
    for (const [key, id] of lent) Reflect.set(entry, key, id);
    formatting = origin && { origin, borrower: lent.length > 0 ? entry : undefined };
    try {
      return original.call(this, entry, ...rest);
    } finally {
      formatting = outer;
      for (const [key, id] of lent) if (entry[key] === id) Reflect.deleteProperty(entry, key);
    }
  };
}

/** A slow transport runs a format of its own after the fields have been taken back. It copies the entry for that too. */
function keepingFields(entry: object): object {
  if (Array.isArray(entry)) return entry;
  const copy = Object.create(Object.getPrototypeOf(entry));
  for (const key of new Set([
    ...Reflect.ownKeys(entry),
    ...(entry instanceof Error ? ['name', 'message'] : []),
  ])) {
    const enumerable = Object.prototype.propertyIsEnumerable.call(entry, key);
    Object.defineProperty(copy, key, {
      value: Reflect.get(entry, key),
      enumerable,
      writable: true,
      configurable: true,
    });
  }
  return copy;
}

function push(original: Method, options: () => BridgeOptions): Method {
  return function (entry, ...rest) {
    const { origin, borrower } = formatting ?? {};
    if (!origin || typeof entry !== 'object' || entry === null) return original.call(this, entry, ...rest);
    if (options().exported)
      attempt('exporting a winston line', () => recordEntry(this as WinstonRoot, entry as Entry, origin));
    const kept = entry === borrower && attempt('copying a winston entry', () => keepingFields(entry));
    return original.call(this, kept || entry, ...rest);
  };
}

function emit(original: Method, options: () => BridgeOptions): Method {
  return function (...args) {
    if (args[0] !== 'data' || !isObject(args[1])) return original.apply(this, args);
    const line = (args[1] as Entry)[LINE];
    const outer = logging.bridgedLine;
    if (options().exported) logging.bridgedLine = typeof line === 'string' ? line : '';
    try {
      // What a transport does to deliver the line is no part of the caller's work.
      return storage.run(suppressing(activeContext()), () => original.apply(this, args));
    } finally {
      logging.bridgedLine = outer;
    }
  };
}

const WRAPPERS = Object.entries({ write, _transform: transform, push, emit });

/** The loggers that have a bridge of their own. */
const bridged = new WeakSet<object>();

/** Bridges `root` and all of its children. Returns what undoes it. */
export function bridgeWinston(root: WinstonRoot, options: BridgeOptions): () => void {
  const undo = WRAPPERS.map(([name, wrap]) =>
    patch<Method>(root, name, (original) => wrap(original, () => options)),
  );
  bridged.add(root);
  return () => {
    bridged.delete(root);
    for (const restore of undo) restore();
  };
}

function hookLoggers(prototype: object, hooks: Hooks<BridgeOptions>): void {
  for (const [name, wrap] of WRAPPERS)
    hooks.wrap(prototype, name, (original) => {
      const wrapped = wrap(original, () => hooks.options);
      return function (...args) {
        return (bridged.has(this as object) ? original : wrapped).apply(this, args);
      };
    });
}

/** Every winston logger in this thread, those of libraries too. */
export const EVERY_WINSTON = defineIntegration<BridgeOptions>({
  name: 'winston',
  kind: 'logger',
  packages: { winston: '3.2.0' },
  hooks: [
    {
      file: 'lib/winston/logger.js',
      apply: ({ prototype }: { prototype: object }, hooks) => hookLoggers(prototype, hooks),
    },
    { class: ['_onEvent', 'configure', 'transports', 'startTimer', '_transform'], apply: hookLoggers },
  ],
});
