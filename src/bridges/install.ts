import { aBoolean, anObject, checkOptions, either } from '../core/settings/options.js';
import { expectByHand, switchOn } from '../instrument/find/finder.js';
import type { Integration } from '../instrument/integration.js';
import { bridgeConsole } from './console.js';
import { bridgePino, EVERY_PINO, type PinoLogger } from './pino.js';
import { symbolsOf } from './pino-internals.js';
import { type TraceFieldNames, TraceFields } from './trace-fields.js';
import { bridgeWinston, EVERY_WINSTON, type WinstonLogger, winstonRoot } from './winston.js';

/** Which loggers to bridge. */
export interface LoggerBridgeOptions {
  /** A pino logger with its children, whenever they were made. `true` is every pino logger. */
  pino?: PinoLogger | boolean;
  /** A winston logger, with its children. `true` is every winston logger. */
  winston?: WinstonLogger | boolean;
  /** Bridges the global console. Default: true, unless `pino` or `winston` is given. */
  console?: boolean;
  /** With `false`, lines gain the trace fields but are not exported. Default true. */
  export?: boolean;
  /** Other names for `trace_id`, `span_id` and `trace_flags` in a line. */
  fields?: TraceFieldNames;
}

/** What undoes each bridge, by the console or logger that has it. */
const bridges = new WeakMap<object, () => void>();

export const LOGGERS = [EVERY_PINO, EVERY_WINSTON];

function install(target: object, bridge: () => () => void): () => void {
  // A pino child inherits its parent's bridge.
  for (let holder: object | null = target; holder; holder = Object.getPrototypeOf(holder)) {
    const existing = bridges.get(holder);
    if (existing) return holder === target ? existing : () => {};
  }
  const undo = bridge();
  const uninstall = (): void => {
    if (bridges.get(target) !== uninstall) return;
    bridges.delete(target);
    undo();
  };
  bridges.set(target, uninstall);
  return uninstall;
}

export function checkLoggerOptions(where: string, options: LoggerBridgeOptions): void {
  const aLogger = either(aBoolean, anObject);
  checkOptions(where, options, {
    pino: aLogger,
    winston: aLogger,
    console: aBoolean,
    export: aBoolean,
    fields: anObject,
  });
  // These throw for wrong names, and for what is no logger.
  new TraceFields(options.fields, where);
  if (typeof options.pino === 'object') symbolsOf(options.pino);
  if (typeof options.winston === 'object') winstonRoot(options.winston);
}

/**
 * Ties existing loggers to traces. Their lines go where they went, gain `trace_id`, `span_id` and
 * `trace_flags` inside a span, and are exported as log records. Returns a function that uninstalls.
 */
export function installLogger(options: LoggerBridgeOptions = {}): () => void {
  checkLoggerOptions('installLogger()', options);
  const { pino, winston } = options;
  const settings = { exported: options.export ?? true, fields: new TraceFields(options.fields) };
  const undo: (() => void)[] = [];
  const every = (logger: Integration): unknown =>
    undo.push(install(logger, () => switchOn(new Map([[logger, settings]]))));
  if (pino === true) every(EVERY_PINO);
  else if (pino) {
    expectByHand(EVERY_PINO);
    undo.push(install(pino, () => bridgePino(pino, settings)));
  }
  if (winston === true) every(EVERY_WINSTON);
  else if (winston) {
    const root = winstonRoot(winston);
    undo.push(install(root, () => bridgeWinston(root, settings)));
  }
  if (options.console ?? (pino === undefined && winston === undefined))
    undo.push(install(console, () => bridgeConsole(settings)));
  return () => {
    for (const uninstall of undo) uninstall();
  };
}
