// What the two Redis clients share.
import { type CallOf, NO_REQUEST } from 'tercet/instrument';

/** What a client sends by itself: to open a connection, keep it alive, and follow a cluster or its sentinels. */
const HOUSEKEEPING = new Set(
  'auth client cluster hello info ping readonly role select sentinel subscribe psubscribe'.split(' '),
);

export function isHousekeeping(command: string, caller: object): boolean {
  // ASKING belongs to the command that follows it.
  return caller === NO_REQUEST
    ? HOUSEKEEPING.has(command.toLowerCase())
    : command === 'asking' || command === 'ASKING';
}

/** A server's error opens with its kind, as in WRONGTYPE. */
function kindOf(error: unknown): string | undefined {
  return /^[A-Z]{3,}(?= )/.exec((error as Error | undefined)?.message ?? '')?.[0];
}

/** Whether a cluster has sent the command on to another node. */
export function isRedirect(error: unknown): boolean {
  const kind = kindOf(error);
  return kind === 'MOVED' || kind === 'ASK';
}

const BLOCKING = /^b(lpop|rpop|lmove|rpoplpush|lmpop|zpopmin|zpopmax|zmpop)$/i;

/** Whether the command waits for something to come. */
export function isBlocking(command: string, args: readonly unknown[]): boolean {
  const first = command.charCodeAt(0) | 0x20;
  if (first === 0x62) return BLOCKING.test(command);
  // After STREAMS come the keys.
  const word =
    first === 0x78 && args.find((arg) => typeof arg === 'string' && /^(block|streams)$/i.test(arg));
  return /^block$/i.test(String(word)) && /^xread(group)?$/i.test(command);
}

/** A blocking read that has waited out its timeout gets a null. */
export function endCommand(call: CallOf<'db'>, blocking: boolean, reply: unknown): void {
  call.end(blocking && reply === null ? { idle: true } : undefined);
}

/** `isCutShort` says that it is a blocking read, and that the application has closed its client. */
export function failCommand(call: CallOf<'db'>, error: unknown, isCutShort = false): void {
  const statusCode = kindOf(error);
  // It is how a server asks for a script's text, which the client then sends.
  if (statusCode === 'NOSCRIPT') call.end({ statusCode });
  else if (isCutShort && statusCode === undefined) call.end({ idle: true });
  else call.fail(error, { statusCode });
}

/** A command that fails inside a MULTI leaves its error among the replies. */
export function endBatch(call: CallOf<'db'>, replies: unknown): void {
  const error = Array.isArray(replies) ? replies.find((reply) => reply instanceof Error) : undefined;
  if (error) call.fail(error, { statusCode: kindOf(error) });
  else call.end();
}
