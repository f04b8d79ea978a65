// ioredis, through its channels. It announces a command as it is written, which for one that has waited is no longer
// in the context of its caller. So the methods that take a command note who gave it.

import { type Context, ROOT_CONTEXT } from '@opentelemetry/api';
import { activeContext, isSuppressed, storage, UNTRACED } from '../../core/context/storage.js';
import { attempt } from '../../core/diagnostics.js';
import { monotonic } from '../../core/platform/clock.js';
import { type Method, patch, patchCopies } from '../../core/platform/patch.js';
import { bindChannel, traceChannel } from '../channels.js';
import { DatabaseCall } from '../database/call.js';
import {
  type BatchMessage,
  type CommandMessage,
  endRedisBatch,
  endRedisCall,
  redisBatch,
  redisCommand,
  redisServer,
} from '../database/redis.js';
import type { Library, Stop } from '../library.js';

interface Command {
  readonly name: string;
  readonly args: readonly unknown[];
  /** Set once it has been announced. */
  readonly isTraced?: boolean;
  reject(error: unknown): void;
  [ASKED]?: Asked;
}

/** A class, since V8 may come to put a literal's objects in old space, where each would keep its caller's spans. */
class Asked {
  readonly at = monotonic();
  watched = false;

  constructor(readonly caller: Context) {}
}

interface Redis {
  readonly options: {
    readonly host?: string;
    readonly port?: number;
    readonly path?: string;
    readonly db?: number;
  };
}

const ASKED = Symbol('tercet.asked');
/** The context in which a connection is made and its events run. It has no span. */
const CONNECTING = ROOT_CONTEXT.setValue(Symbol('tercet.connecting'), true);
/** The context in which the commands of a MULTI are sent. They get no spans, since the MULTI has one. */
const IN_BATCH = UNTRACED.setValue(Symbol('tercet.batch'), true);
const HANDSHAKE = new Set(['auth', 'client', 'hello', 'info', 'readonly', 'select']);

/** When the command that is being written was given. */
let askedAt: number | undefined;

function askedOf(command: Command): Asked {
  const caller = activeContext();
  if (!command[ASKED] || caller === IN_BATCH) command[ASKED] = new Asked(caller);
  return command[ASKED];
}

/** A command that fails while it waits for a connection is never announced. */
function watchWaiting(command: Command, asked: Asked, { host, port, path, db = 0 }: Redis['options']): void {
  asked.watched = true;
  const { reject } = command;
  command.reject = (error) => {
    if (!command.isTraced && !isSuppressed(asked.caller) && asked.caller !== CONNECTING) {
      const server = redisServer({
        database: db,
        serverAddress: path ?? host ?? '',
        serverPort: path ? undefined : port,
      });
      attempt('tracing a Redis command', () =>
        new DatabaseCall(server, redisCommand(command.name, command.args), asked.caller, asked.at).fail(
          error,
        ),
      );
    }
    command.reject = reject;
    reject.call(command, error);
  };
}

function sendAsCaller(send: Method<Redis>): Method<Redis> {
  return function (...args) {
    const command = args[0] as Command;
    const asked = askedOf(command);
    if (!asked.watched && (this as { status?: string }).status !== 'ready')
      watchWaiting(command, asked, this.options);
    askedAt = asked.at;
    try {
      return asked.caller === activeContext()
        ? send.apply(this, args)
        : storage.run(asked.caller, Reflect.apply, send, this, args);
    } finally {
      askedAt = undefined;
    }
  };
}

function noteCaller(send: Method): Method {
  return function (...args) {
    askedOf(args[0] as Command);
    return send.apply(this, args);
  };
}

function wrapSending(file: string, wrap: (send: Method<Redis>) => Method<Redis>): Stop {
  return patchCopies<{ default: { prototype: object } }>(
    `ioredis/built/${file}`,
    ({ default: { prototype } }) =>
      // A version with no channels is left as it is.
      file !== 'Redis.js' || '_buildCommandContext' in prototype
        ? [patch(prototype, 'sendCommand', wrap)]
        : [],
  );
}

export const ioredis: Library = {
  since: { package: 'ioredis', version: '5.11.0', file: 'built/index.js' },
  trace: () => [
    traceChannel<CommandMessage, DatabaseCall>('ioredis:command', {
      begin: (message, caller) =>
        caller === CONNECTING && HANDSHAKE.has(message.command)
          ? undefined
          : new DatabaseCall(
              redisServer(message),
              redisCommand(message.command, message.args),
              caller,
              askedAt,
            ),
      end: endRedisCall,
    }),
    traceChannel<BatchMessage, DatabaseCall>('ioredis:batch', {
      begin: (message, caller) => new DatabaseCall(redisServer(message), redisBatch(message), caller),
      within: () => IN_BATCH,
      end: endRedisBatch,
    }),
    bindChannel('tracing:ioredis:connect:start', () => CONNECTING),
    wrapSending('Redis.js', sendAsCaller),
    wrapSending('Pipeline.js', noteCaller),
    wrapSending('cluster/index.js', noteCaller),
  ],
};
