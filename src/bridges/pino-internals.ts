// What the pino bridge knows of pino's insides.
import { isObject } from '../core/settings/options.js';

/** The part of a pino logger that Tercet needs. */
export interface PinoLogger {
  readonly levels: { readonly labels: { readonly [level: number]: string } };
}

export type Internals = PinoLogger & Record<symbol, unknown>;

/** A stream that has this gets each line's level, time and logger as properties, before the line. */
export const WANTS_METADATA: unique symbol = Symbol.for('pino.metadata');

export interface Destination {
  [WANTS_METADATA]?: boolean;
  lastLevel?: unknown;
  lastObj?: unknown;
  lastMsg?: unknown;
  lastTime?: unknown;
  lastLogger?: unknown;
  /** Of a multistream. */
  readonly streams?: readonly { readonly level: number; readonly stream: Destination }[];
  readonly fd?: unknown;
  /** Of a transport. */
  readonly worker?: unknown;
  write(line: string): unknown;
}

const NAMES = ['asJson', 'hooks', 'stream', 'messageKey', 'errorKey', 'nestedKey'] as const;

export type Symbols = Readonly<Record<(typeof NAMES)[number], symbol>>;

/** pino's symbols are unique to each copy of pino, so they are taken from the logger itself. */
export function symbolNamed(logger: object | null, name: string): symbol | undefined {
  if (!logger) return undefined;
  const own = Object.getOwnPropertySymbols(logger).find(({ description }) => description === `pino.${name}`);
  return own ?? symbolNamed(Object.getPrototypeOf(logger), name);
}

export function symbolsOf(logger: object): Symbols {
  const find = (name: string): [string, symbol] => {
    // The first releases of version 8 have no option for the key of errors.
    const found = symbolNamed(logger, name) ?? (name === 'errorKey' && Symbol());
    if (found) return [name, found];
    throw new TypeError(
      'installLogger(): pino must be a logger made by pino 8 or later, as in { pino: pino() }, or true',
    );
  };
  return Object.fromEntries(NAMES.map(find)) as Symbols;
}

/** Where a line goes: nowhere, to a destination, or to stdout or stderr. The highest counts. */
export const UNWRITTEN = 0;
const WRITTEN = 1;
export const PRINTED = 2;

/** Whether any destination takes a line of this level, and whether one of those is stdout or stderr. */
export function outputOfLine(stream: Destination, level: number): number {
  const { streams, fd, worker } = stream;
  if (Array.isArray(streams)) {
    let output = UNWRITTEN;
    for (const entry of streams)
      if (entry.level <= level) output = Math.max(output, outputOfLine(entry.stream, level));
    return output;
  }
  // A transport's options are in its own thread. All that shows here is that thread's name, where Node tells it.
  return fd === 1 || fd === 2 || (isObject(worker) && worker.threadName === 'pino-pretty')
    ? PRINTED
    : WRITTEN;
}
