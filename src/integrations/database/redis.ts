// What the two Redis clients share.
import { isObject } from '../../core/settings/options.js';
import type { Outcome } from '../channels.js';
import type { DatabaseCall, Server, Statement } from './call.js';

export interface RedisMessage extends Outcome {
  readonly database: number;
  readonly serverAddress: string;
  readonly serverPort?: number;
}

export interface CommandMessage extends RedisMessage {
  readonly command: string;
  readonly args: readonly unknown[];
}

export interface BatchMessage extends RedisMessage {
  readonly batchMode: string;
  readonly batchSize: number;
}

const MAX_PLACEHOLDERS = 16;

export function redisServer({ database, serverAddress: address, serverPort: port }: RedisMessage): Server {
  return { system: 'redis', namespace: String(database), address, port };
}

/** No argument is kept: a key may be a session's token, and the clients' own masking lets passwords through. */
export function redisCommand(command: string, args: readonly unknown[]): Statement {
  // A whole command line that was passed as the name would hold values.
  const operation = /^[\w.|-]{1,32}$/.test(command) ? command.toUpperCase() : '_OTHER';
  const text = operation + ' ?'.repeat(Math.min(args.length, MAX_PLACEHOLDERS));
  return { operation, text, inputs: { statement: '', values: args } };
}

export function redisBatch({ batchMode, batchSize }: BatchMessage): Statement {
  return {
    operation: batchMode,
    batchSize: batchSize > 1 ? batchSize : undefined,
    inputs: { statement: '' },
  };
}

export function endRedisCall(call: DatabaseCall, message: Outcome): void {
  const { error } = message;
  if (!('error' in message)) call.succeed();
  else if (!isObject(error)) call.fail(error);
  // A server's error opens with its kind, as in WRONGTYPE. Those of ioredis also have the command as it was sent.
  else
    call.fail(
      error,
      /^[A-Z]{3,}(?= )/.exec(String(error.message))?.[0],
      isObject(error.command) ? error.command.args : undefined,
    );
}
