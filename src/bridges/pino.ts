// pino makes a line, reads its logger's stream, lets the `streamWrite` hook have the last word, and writes. Between
// the first two steps, a tap takes the stream's place for that one line. So the application never sees a tap, and
// the tap sees the line as it is written, secrets masked.
import { activeContext, storage, suppressing } from '../core/context/storage.js';
import { report } from '../core/diagnostics.js';
import { patch } from '../core/platform/patch.js';
import { defineIntegration } from '../instrument/integration.js';
import { logging } from '../logs/emit.js';
import type { BridgeOptions } from './line.js';
import {
  type Destination,
  type Internals,
  type PinoLogger,
  type Symbols,
  symbolNamed,
  symbolsOf,
  WANTS_METADATA,
} from './pino-internals.js';
import { correlate, type PinoCall, recordLine } from './pino-line.js';

export type { PinoLogger };

type AsJsonArguments = [object: unknown, message: unknown, level: number, time: unknown];

/** Marks a logger that has a bridge of its own, and so its children. */
const BRIDGED = Symbol('tercet.bridged');

function writeUntraced(destination: Destination, line: string): unknown {
  return storage.run(suppressing(activeContext()), () => destination.write(line));
}

class Tap implements Destination, PinoCall {
  readonly destination: Destination;
  /** The logger that has the stream, which its children inherit. */
  private readonly owner: Internals;
  declare lastMsg: unknown;
  declare lastTime: unknown;

  constructor(
    readonly logger: Internals,
    readonly symbols: Symbols,
    readonly given: unknown,
    readonly level: number,
    private readonly options: BridgeOptions,
    private readonly correlated: boolean,
  ) {
    let owner = logger;
    while (!Object.hasOwn(owner, symbols.stream)) owner = Object.getPrototypeOf(owner);
    const stream = owner[symbols.stream] as Destination;
    // A tap is still in place if a hook has thrown, or is logging.
    this.destination = stream instanceof Tap ? stream.destination : stream;
    this.owner = owner;
  }

  get [WANTS_METADATA](): boolean | undefined {
    return this.destination[WANTS_METADATA];
  }

  insert(): void {
    this.owner[this.symbols.stream] = this;
  }

  write(finished: string): unknown {
    const { destination } = this;
    const { exported, fields } = this.options;
    this.owner[this.symbols.stream] = destination;
    let line = finished;
    try {
      if (exported) recordLine(this, String(line), fields);
      if (!this.correlated && typeof line === 'string') line = correlate(line, fields);
    } catch (error) {
      report('pino', 'a pino line could not be bridged', error);
    }
    if (destination[WANTS_METADATA] === true) {
      destination.lastLevel = this.level;
      destination.lastObj = this.given;
      destination.lastMsg = this.lastMsg;
      destination.lastTime = this.lastTime;
      destination.lastLogger = this.logger;
    }
    const outer = logging.bridgedLine;
    logging.bridgedLine = exported ? String(line) : undefined;
    try {
      // What a stream does to deliver the line is no part of the caller's work. A file's does nothing that is traced.
      return 'fd' in destination ? destination.write(line) : writeUntraced(destination, line);
    } finally {
      logging.bridgedLine = outer;
    }
  }
}

/** Bridges `logger` and, through their prototypes, all of its children. Returns what undoes it. */
export function bridgePino(logger: PinoLogger, options: BridgeOptions): () => void {
  const symbols = symbolsOf(logger);
  const root = logger as Internals;
  const restore = patch<(this: Internals, ...args: AsJsonArguments) => string>(
    root,
    symbols.asJson,
    (original) => {
      return function (object, message, level, time) {
        const line = original.call(this, object, message, level, time);
        // A hook may turn the line into something that has no room for the fields, so it gets them first.
        const hooked = (this[symbols.hooks] as { streamWrite?: unknown }).streamWrite !== undefined;
        const result = hooked ? correlate(line, options.fields) : line;
        new Tap(this, symbols, object, level, options, hooked).insert();
        return result;
      };
    },
  );
  Object.defineProperty(root, BRIDGED, { value: true, configurable: true });
  return () => {
    restore();
    delete root[BRIDGED];
  };
}

interface AsJsonEvent {
  readonly instance: Internals;
  readonly arguments: AsJsonArguments;
  /** Absent if a serializer has thrown. */
  readonly result?: string;
}

/** Copies of pino whose symbols are remembered. A hot reload can load any number. */
const MAX_COPIES = 8;

let copies: Symbols[] = [];

function symbolsFor(logger: Internals): Symbols {
  for (const symbols of copies) if (logger[symbols.stream] !== undefined) return symbols;
  const symbols = symbolsOf(logger);
  copies = [symbols, ...copies.slice(0, MAX_COPIES - 1)];
  return symbols;
}

function tap(logger: Internals, [given, , level]: AsJsonArguments, options: BridgeOptions): void {
  if (logger[BRIDGED] === undefined)
    new Tap(logger, symbolsFor(logger), given, level, options, false).insert();
}

/** Every pino logger in this thread, those of libraries too. From 9.10 on, pino publishes its lines. */
export const EVERY_PINO = defineIntegration<BridgeOptions>({
  name: 'pino',
  kind: 'logger',
  packages: { pino: '8.0.0' },
  hooks: [
    {
      channel: 'tracing:pino_asJson:end',
      on: ({ instance, arguments: args, result }: AsJsonEvent, { options }) =>
        result !== undefined && tap(instance, args, options),
    },
    {
      before: '9.10.0',
      file: 'lib/proto.js',
      apply(makeLogger: () => object, hooks) {
        const prototype = Object.getPrototypeOf(makeLogger());
        const asJson = symbolNamed(prototype, 'asJson') as symbol;
        hooks.after<Internals>(prototype, asJson, (logger, args) =>
          tap(logger, args as AsJsonArguments, hooks.options),
        );
      },
    },
  ],
  signs: {
    text: /^(?!.*Channel\)?\(["']pino_asJso[n]).*Symbol\(["']pino\.asJso[n]/s,
    mend: 'installLogger({ pino: logger })',
  },
});
