// What the two Redis clients share.

import { isError } from '../../core/input/inspect.js';
import { detach, messageOf } from '../../core/input/text.js';
import { maskWhenRecorded } from '../../core/records/masks.js';
import { isObject } from '../../core/settings/options.js';
import { MAX_PLACEHOLDERS } from '../../instrument/client/statement.js';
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

const PLACEHOLDERS = Array.from({ length: MAX_PLACEHOLDERS + 1 }, (_, count) => ' ?'.repeat(count));
/** Redis and its modules have fewer. */
const MAX_COMMANDS = 1000;

const operations = new Map<string, string>();

function operationOf(command: string): string {
  const known = operations.get(command);
  if (known !== undefined) return known;
  // A whole command line that was passed as the name would hold values.
  if (!/^[\w.|-]{1,32}$/.test(command)) return '_OTHER';
  const operation = detach(command.toUpperCase());
  if (operations.size < MAX_COMMANDS) operations.set(detach(command), operation);
  return operation;
}

export function redisServer({ database, serverAddress: address, serverPort: port }: RedisMessage): Server {
  return { system: 'redis', namespace: String(database), address, port };
}

/** No argument is kept: a key may be a session's token, and the clients' own masking lets passwords through. */
export function redisCommand(command: string, args: readonly unknown[]): Statement {
  const operation = operationOf(command);
  const text = operation + PLACEHOLDERS[Math.min(args.length, MAX_PLACEHOLDERS)];
  return { operation, text, inputs: { statement: '', values: args } };
}

export function redisBatch({ batchMode, batchSize }: BatchMessage): Statement {
  return {
    operation: batchMode,
    batchSize: batchSize > 1 ? batchSize : undefined,
    inputs: { statement: '' },
  };
}

/** A server's error opens with its kind, as in WRONGTYPE. */
function kindOf(error: unknown): string | undefined {
  return /^[A-Z]{3,}(?= )/.exec(messageOf(error))?.[0];
}

export function endRedisCall(call: DatabaseCall, message: Outcome): void {
  const { error } = message;
  // An error of ioredis has the command as it was sent.
  if ('error' in message)
    call.failWith(
      error,
      kindOf(error),
      isObject(error) && isObject(error.command) ? error.command.args : undefined,
    );
  else call.succeed();
}

/** A command that fails inside a MULTI leaves its error among the replies, alone or in a pair with its value. */
export function endRedisBatch(call: DatabaseCall, message: Outcome): void {
  const replies: unknown[] = Array.isArray(message.result) ? message.result : [];
  const error =
    'error' in message
      ? message.error
      : replies.map((reply) => (Array.isArray(reply) ? reply[0] : reply)).find(isError);
  const kind = kindOf(error);
  // The arguments of a batch are not announced, so there is no knowing which of them the server has echoed.
  if (kind !== undefined) maskWhenRecorded(error, (text, author) => (author === 'bystander' ? text : kind));
  if (error === undefined) call.succeed();
  else call.failWith(error, kind);
}
