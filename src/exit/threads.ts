// When the main thread ends the process, Node stops the others with no event of any kind. So it asks them first.

import { threadId, type Worker } from 'node:worker_threads';
import { announce, openChannel, waitingOn } from '../core/platform/broadcast.js';
import { realMonotonic } from '../core/platform/clock.js';
import { pause } from '../core/platform/timers.js';

const ARRIVAL_CHANNEL = 'tercet:thread';
const EXIT_CHANNEL = 'tercet:exit';

// The states of a thread, which it keeps in shared memory.
const RUNNING = 0;
const DELIVERING = 1;
const DONE = 2;

/** A thread that has not begun by then is too busy to, or is gone. */
const RESPONSE_TIMEOUT_MS = 250;

interface Arrival {
  readonly threadId: number;
  readonly state: Int32Array;
}

/** In a worker thread: runs `deliver` if the process is about to end. Returns what stops listening. */
export function onMainThreadExit(deliver: () => void): () => void {
  const state = new Int32Array(new SharedArrayBuffer(4));
  const calls = openChannel(EXIT_CHANNEL, () => {
    Atomics.store(state, 0, DELIVERING);
    deliver();
    Atomics.store(state, 0, DONE);
  });
  announce(ARRIVAL_CHANNEL, { threadId, state } satisfies Arrival);
  return () => {
    Atomics.store(state, 0, DONE);
    calls.close();
  };
}

/** In the main thread: the worker threads that have started Tercet since it did. */
export class Threads {
  private readonly states = new Map<number, Int32Array>();
  private readonly arrivals = openChannel(ARRIVAL_CHANNEL, (arrival) => this.admit(arrival as Arrival));
  private calledAt = 0;

  constructor() {
    process.on('worker', this.watch);
  }

  /** Tells them to deliver, which they do alongside this thread. */
  call(): void {
    for (const arrival of waitingOn(this.arrivals)) this.admit(arrival as Arrival);
    this.calledAt = realMonotonic();
    if (this.states.size > 0) announce(EXIT_CHANNEL, undefined);
  }

  /** Blocks until they are done, for at most `limitMs`. Returns how many are not. */
  wait(limitMs: number): number {
    const deadline = realMonotonic() + limitMs;
    const count = (wanted: number): number =>
      [...this.states.values()].filter((state) => Atomics.load(state, 0) === wanted).length;
    const worthWaiting = (): boolean =>
      count(DELIVERING) > 0 || (count(RUNNING) > 0 && realMonotonic() < this.calledAt + RESPONSE_TIMEOUT_MS);
    while (worthWaiting() && realMonotonic() < deadline) pause(1);
    return this.states.size - count(DONE);
  }

  close(): void {
    process.off('worker', this.watch);
    this.arrivals.close();
  }

  private admit({ threadId: id, state }: Arrival): void {
    this.states.set(id, state);
  }

  private readonly watch = (worker: Worker): void => {
    const id = worker.threadId;
    worker.once('exit', () => this.states.delete(id));
  };
}
