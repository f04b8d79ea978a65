// A winston logger is a stream: `write` takes an entry, `_transform` formats it and pushes the result, and `data`
// hands that to the transports. While a transport is slow, the later steps wait, and then run in someone else's
// context. No transport is added, so `clear()` and `configure()` leave the bridge in place.
import { activeContext } from '../core/context/storage.js';
import { attempt } from '../core/diagnostics.js';
import { now } from '../core/platform/clock.js';
import { type Method, patch } from '../core/platform/patch.js';
import { isObject } from '../core/settings/options.js';
import { logging } from '../logs/emit.js';
import { traceFields } from '../logs/log.js';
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

/** Bridges `root` and all of its children. Returns what undoes it. */
export function bridgeWinston(root: WinstonRoot, exported: boolean): () => void {
  const origins = new WeakMap<object, Origin>();
  /** The origin of the entry that is being formatted. */
  let formatting: Origin | undefined;

  const write = (original: Method): Method =>
    function (given, ...rest) {
      if (!isObject(given)) return original.call(this, given, ...rest);
      const ids = traceFields();
      const added = 'trace_id' in given ? undefined : ids;
      // An error or an instance cannot be copied faithfully, so the fields are set on it, and removed after the call.
      const inPlace = Object.getPrototypeOf(given) !== Object.prototype;
      const entry: Entry = inPlace
        ? given
        : (attempt('copying a winston entry', () => ({ ...given, ...added })) ?? given);
      origins.set(entry, { context: activeContext(), time: now(), ids });
      if (!inPlace || !added) return original.call(this, entry, ...rest);
      for (const [key, id] of Object.entries(added)) if (!(key in entry)) Reflect.set(entry, key, id);
      try {
        return original.call(this, entry, ...rest);
      } finally {
        for (const [key, id] of Object.entries(added))
          if (entry[key] === id) Reflect.deleteProperty(entry, key);
      }
    };

  const transform = (original: Method): Method =>
    function (entry, ...rest) {
      const outer = formatting;
      formatting = origins.get(entry as object);
      try {
        return original.call(this, entry, ...rest);
      } finally {
        formatting = outer;
      }
    };

  const push = (original: Method): Method =>
    function (entry, ...rest) {
      const origin = formatting;
      if (origin && isObject(entry))
        attempt('exporting a winston line', () => recordEntry(root, entry, origin));
      return original.call(this, entry, ...rest);
    };

  const emit = (original: Method): Method =>
    function (...args) {
      if (args[0] !== 'data' || !isObject(args[1])) return original.apply(this, args);
      const line = (args[1] as Entry)[LINE];
      const outer = logging.bridgedLine;
      logging.bridgedLine = typeof line === 'string' ? line : '';
      try {
        return original.apply(this, args);
      } finally {
        logging.bridgedLine = outer;
      }
    };

  const undo = Object.entries(exported ? { write, _transform: transform, push, emit } : { write }).map(
    ([name, wrap]) => patch<Method>(root, name, wrap),
  );
  return () => {
    for (const restore of undo) restore();
  };
}
