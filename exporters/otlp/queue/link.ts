import { untraced } from '../../../src/core/context/storage.js';
import { report } from '../../../src/core/diagnostics.js';
import { SIGNALS } from '../../../src/core/export/exporter.js';
import { messageOf } from '../../../src/core/input/text.js';
import { realMonotonic } from '../../../src/core/platform/clock.js';
import { threadObstacle } from '../../../src/core/platform/threads.js';
import { cancel, later, type Timer, within } from '../../../src/core/platform/timers.js';
import type { Command, SenderEvent, SenderSettings } from '../messages.js';
import { Sender } from '../sender/sender.js';
import { startThread, type Thread } from './thread.js';

/** How long a thread gets to end by itself. */
const CLOSE_MS = 1000;

export interface LinkOwner {
  settings(): SenderSettings;
  receive(event: SenderEvent): void;
  /** What a new sender is to be told first. */
  opening(): Command[];
  /** The thread has died with records in its hands. */
  lost(): void;
}

/**
 * The way to the sender. That runs in a thread of its own, where it goes on while the application blocks its loop,
 * and can be waited for inside `process.exit()`. Where there can be no thread, it runs in this one.
 */
export class Link {
  private thread: Thread | undefined = undefined;
  private local: Sender | undefined = undefined;
  /** All that has been sent until the thread says that it runs, since it may turn out that it cannot. */
  private backlog: Command[] | undefined = [];
  private timer: Timer | undefined = undefined;
  private startAt = Infinity;

  constructor(private readonly owner: LinkOwner) {}

  get isLocal(): boolean {
    return this.local !== undefined;
  }

  get isReady(): boolean {
    return this.backlog === undefined;
  }

  send(command: Command): void {
    this.thread?.port.postMessage(command);
    this.backlog?.push(command);
    // Never from inside the call that records, which may be deep in a stack or in the middle of a page.
    const { local } = this;
    if (local) untraced(() => queueMicrotask(() => local.receive(command)));
  }

  /** A program that ends soon, or records nothing, need not pay for a thread before it must. */
  startIn(delayMs: number): void {
    if (this.thread || this.local) return;
    if (delayMs === 0) untraced(() => this.start());
    else if (realMonotonic() + delayMs < this.startAt) {
      cancel(this.timer);
      this.startAt = realMonotonic() + delayMs;
      this.timer = later(delayMs, () => this.start(true));
    }
  }

  /** Takes in the events that have come, without waiting for the event loop to. */
  poll(): void {
    const { receiveMessageOnPort } = process.getBuiltinModule('node:worker_threads');
    for (
      let next = this.thread && receiveMessageOnPort(this.thread.port);
      next;
      next = this.thread && receiveMessageOnPort(this.thread.port)
    ) {
      this.receive(next.message);
    }
  }

  /** Ends the sender, and resolves when it has let go of the spool. The next record starts another. */
  async close(): Promise<void> {
    const { thread } = this;
    this.send({ type: 'close' });
    this.forget();
    if (!thread) return;
    await within(CLOSE_MS, new Promise((resolve) => thread.worker.once('exit', resolve)), false);
    thread.port.close();
    void thread.worker.terminate();
  }

  private start(due = false): void {
    const settings = this.owner.settings();
    const obstacle = threadObstacle();
    try {
      if (obstacle) this.runLocally(obstacle);
      else this.attach(startThread(settings));
    } catch (error) {
      // The stack has run out, and will not have at a later record or flush.
      if (error instanceof RangeError) return;
      this.runLocally(`its thread could not be started (${messageOf(error)})`);
    }
    cancel(this.timer);
    if (due) for (const signal of SIGNALS) this.send({ type: 'wake', signal, urgency: 'due' });
  }

  private attach(thread: Thread): void {
    const { worker, port } = thread;
    let failure: unknown = 'it was stopped';
    worker.on('error', (error) => {
      failure = error;
    });
    worker.on('exit', () => this.thread === thread && this.replace(failure));
    port.on('message', (event: SenderEvent) => this.thread === thread && this.receive(event)).unref();
    this.backlog?.unshift(...this.owner.opening());
    for (const command of this.backlog ?? []) port.postMessage(command);
    this.thread = thread;
  }

  private replace(failure: unknown): void {
    this.poll();
    if (this.isReady) this.owner.lost();
    this.thread?.port.close();
    this.thread = undefined;
    this.runLocally(`its thread failed (${messageOf(failure)})`);
  }

  private runLocally(why: string): void {
    const settings = this.owner.settings();
    const commands = [...this.owner.opening(), ...(this.backlog ?? [])];
    // This thread must never wait for the disk.
    const local: Sender = new Sender(
      { ...settings, spool: undefined },
      (event) => this.local === local && this.owner.receive(event),
    );
    this.local = local;
    this.backlog = undefined;
    for (const command of commands) this.send(command);
    const lacks = `nothing is sent at process.exit() or while it is blocked${settings.spool ? ', and the spool is off' : ''}`;
    report('no thread', `OTLP is sent from the application's thread, so ${lacks}. The cause is that ${why}`);
  }

  private receive(event: SenderEvent): void {
    if (event.type === 'ready') this.backlog = undefined;
    else this.owner.receive(event);
  }

  private forget(): void {
    cancel(this.timer);
    this.thread = this.local = undefined;
    this.backlog = [];
    this.startAt = Infinity;
  }
}
