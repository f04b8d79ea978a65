// A consumer that has lost its subscription gets no messages and no error, and so would show nowhere.
import { type EventEmitter, errorMonitor } from 'node:events';
import { NO_REQUEST, startCall } from 'tercet/instrument';
import { factsOf } from './messages.js';

export interface Channel extends EventEmitter {
  readonly connection?: EventEmitter;
  readonly consumers?: unknown;
}

/** The handlers of a channel, by consumer tag. Before 0.10 they are not in a Map, and are left alone. */
export function handlersOf({ consumers }: Channel): Map<string, (message: unknown) => unknown> {
  return consumers instanceof Map ? consumers : new Map();
}

/** Past this many queues, the oldest loss is forgotten. */
const MAX_LOST = 1000;

/** By queue, how many subscriptions have been lost and not restored. Those whose queue has no lasting name are under ''. */
const lost = new Map<string, number>();

function record(operation: string, queue: string, failure?: string): void {
  startCall('messaging', factsOf(undefined, queue, { operation }), NO_REQUEST).end({ failure });
}

function typeOf(error: unknown): string {
  const { code, name } = error as NodeJS.ErrnoException;
  return typeof code === 'string' ? code : name;
}

/** The channels whose closing is watched, with the subscriptions that are told of it: those that reached it last. */
const watched = new WeakMap<Channel, Subscriptions>();

/** The server names a queue anew each time, and `consume('')` takes the channel's latest. */
function keyOf(queue: string): string {
  return queue.startsWith('amq.gen-') ? '' : queue;
}

/** The subscriptions of one connection or channel that was handed in, or of all that were found. */
export class Subscriptions {
  /** Consumers from before it was reached, whose queues are not known, that have gone with their connection. */
  private lostUnknown = 0;

  noteLost(queue: string | undefined, reason: string): void {
    if (queue !== undefined) lost.set(keyOf(queue), (lost.get(keyOf(queue)) ?? 0) + 1);
    for (const oldest of lost.keys()) if (lost.size > MAX_LOST) lost.delete(oldest);
    record('subscription lost', queue ?? '', reason);
  }

  noteSubscribed(queue: string): void {
    const key = keyOf(queue);
    const count = lost.get(key) ?? 0;
    if (count > 1) lost.set(key, count - 1);
    else if (count === 1) lost.delete(key);
    // The first consumers on a recovered connection are those that its `setup` makes again.
    else if (this.lostUnknown > 0) this.lostUnknown--;
    else return;
    record('subscription restored', queue);
  }

  /** Notes the loss of all that `channel` consumes, when it closes for any reason but the application's own wish. */
  watchClosing(channel: Channel, queueOf: (handler: object) => string | undefined): void {
    watched.set(channel, this);
    let failure: unknown;
    channel.on(errorMonitor, (error) => {
      failure = error;
    });
    channel.prependOnceListener('close', () => {
      if (watched.get(channel) !== this) return;
      const queues = [...handlersOf(channel).values()].map(queueOf);
      const lose = (error: unknown): void => {
        for (const queue of queues) this.noteLost(queue, typeOf(error));
      };
      if (failure) return lose(failure);
      const onConnectionClose = (error: unknown): void => {
        if (!error) return;
        this.lostUnknown += queues.filter((queue) => queue === undefined).length;
        lose(error);
      };
      // A connection closes its channels, and straight after says why.
      channel.connection?.once('close', onConnectionClose);
      process.nextTick(() => channel.connection?.off('close', onConnectionClose));
    });
  }
}
