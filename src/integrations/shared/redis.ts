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

export function failCommand(call: CallOf<'db'>, error: unknown): void {
  call.fail(error, { statusCode: kindOf(error) });
}

/** A command that fails inside a MULTI leaves its error among the replies. */
export function endBatch(call: CallOf<'db'>, replies: unknown): void {
  const error = Array.isArray(replies) ? replies.find((reply) => reply instanceof Error) : undefined;
  if (error) failCommand(call, error);
  else call.end();
}
