import { aBoolean, anObject, checkOptions } from '../../core/settings/options.js';
import { bridgeConsole } from './console.js';
import { bridgePino, type PinoLogger } from './pino.js';

/** Which loggers to bridge. */
export interface LoggerBridgeOptions {
  /** A pino logger. Its children are bridged too, whenever they were made. */
  pino?: PinoLogger;
  /** Bridges the global console. Default: true, unless `pino` is given. */
  console?: boolean;
  /** With `false`, lines gain the trace fields but are not exported. Default true. */
  export?: boolean;
}

/** What undoes each bridge, by the console or logger that has it. */
const bridges = new WeakMap<object, () => void>();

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
  checkOptions('installLogger()', options, { pino: anObject, console: aBoolean, export: aBoolean });
  const { pino, export: exported = true } = options;
  const undo: (() => void)[] = [];
  if (pino) undo.push(install(pino, () => bridgePino(pino, exported)));
  if (options.console ?? !pino) undo.push(install(console, () => bridgeConsole(exported)));
  return () => {
    for (const uninstall of undo) uninstall();
  };
}
