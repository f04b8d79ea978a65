import { aBoolean, anObject, checkOptions, either } from '../core/settings/options.js';
import { bridgeConsole } from './console.js';
import { bridgeEveryPino, bridgePino, type PinoLogger } from './pino.js';
import { bridgeWinston, type WinstonLogger, winstonRoot } from './winston.js';

/** Which loggers to bridge. */
export interface LoggerBridgeOptions {
  /** A pino logger with its children, whenever they were made. `true` is every logger of pino 9.10 or later. */
  pino?: PinoLogger | boolean;
  /** A winston logger, with its children. */
  winston?: WinstonLogger;
  /** Bridges the global console. Default: true, unless `pino` or `winston` is given. */
  console?: boolean;
  /** With `false`, lines gain the trace fields but are not exported. Default true. */
  export?: boolean;
}

/** What undoes each bridge, by the console or logger that has it. */
const bridges = new WeakMap<object, () => void>();
const EVERY_PINO = {};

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

/**
 * Ties existing loggers to traces. Their lines go where they went, gain `trace_id`, `span_id` and
 * `trace_flags` inside a span, and are exported as log records. Returns a function that uninstalls.
 */
export function installLogger(options: LoggerBridgeOptions = {}): () => void {
  checkOptions('installLogger()', options, {
    pino: either(aBoolean, anObject),
    winston: anObject,
    console: aBoolean,
    export: aBoolean,
  });
  const { pino, export: exported = true } = options;
  const winston = options.winston && winstonRoot(options.winston);
  const undo: (() => void)[] = [];
  if (pino === true) undo.push(install(EVERY_PINO, () => bridgeEveryPino(exported)));
  else if (pino) undo.push(install(pino, () => bridgePino(pino, exported)));
  if (winston) undo.push(install(winston, () => bridgeWinston(winston, exported)));
  if (options.console ?? (pino === undefined && !winston))
    undo.push(install(console, () => bridgeConsole(exported)));
  return () => {
    for (const uninstall of undo) uninstall();
  };
}
