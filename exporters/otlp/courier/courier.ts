import type { MessagePort, Worker } from 'node:worker_threads';
import { untraced } from '../../../src/core/context/storage.js';
import { report } from '../../../src/core/diagnostics.js';
import { type Reply, type Request, type Target, THREAD_LOST } from './messages.js';
import { THREAD_SOURCE } from './thread.generated.js';

/** Room for any request. Only the pages that get written take up memory. */
const SLOT_BYTES = 4 * 1024 * 1024;

/**
 * Sends requests from a thread of its own, started by the first of them. That one way of sending serves
 * every case: it goes on while the application blocks its loop, it can be waited for inside
 * `process.exit()`, no socket of its own can keep the process alive, and nothing it does is traced.
 */
export class Courier {
  private thread: { worker: Worker; port: MessagePort } | undefined;
  private readonly waiting = new Map<number, (reply: Reply) => void>();
  /**
   * Shared memory that is free, at most one piece for each request that has ever been in flight at once.
   * Transferring a buffer would spare a copy, but the first transfer makes V8 deoptimize all the code in the
   * application that touches a typed array.
   */
  private slots: SharedArrayBuffer[] = [];
  private nextId = 0;

  /** Copies `body`. `done` is called exactly once, but never from here. */
  send(target: Target, body: Uint8Array, done: (result: Reply['result']) => void): void {
    this.thread ??= untraced(() => this.spawn());
    const id = this.nextId++;
    const spare = this.slots.pop();
    const slot =
      spare && spare.byteLength >= body.length
        ? spare
        : new SharedArrayBuffer(Math.max(SLOT_BYTES, body.length));
    const shared = new Uint8Array(slot, 0, body.length);
    shared.set(body);
    this.thread.port.postMessage({ id, target, body: shared } satisfies Request);
    this.waiting.set(id, ({ result }) => {
      this.slots.push(slot);
      done(result);
    });
  }

  /** Takes in the replies that have come, without waiting for the event loop to. */
  poll(): void {
    while (this.thread && this.waiting.size > 0) {
      const received = process.getBuiltinModule('node:worker_threads').receiveMessageOnPort(this.thread.port);
      if (!received) return;
      this.receive(received.message);
    }
  }

  /** Ends the thread. Requests in flight get no reply. */
  close(): void {
    const { thread } = this;
    this.thread = undefined;
    this.waiting.clear();
    this.slots = [];
    thread?.port.close();
    void thread?.worker.terminate();
  }

  private spawn(): { worker: Worker; port: MessagePort } {
    const threads = process.getBuiltinModule('node:worker_threads');
    const { port1: port, port2: remote } = new threads.MessageChannel();
    const worker = new threads.Worker(THREAD_SOURCE, {
      eval: true,
      name: 'tercet courier',
      workerData: remote,
      transferList: [remote],
      // The application's preloads, `tercet/register` among them, must not run there.
      execArgv: [],
      env: { ...process.env, NODE_OPTIONS: '' },
      stdout: true,
      stderr: true,
      // It allocates little, so a small young generation saves memory and costs nothing.
      resourceLimits: { maxYoungGenerationSizeMb: 2 },
    });
    worker.on('error', (error) => report('courier', 'the thread that sends OTLP requests failed', error));
    worker.on('exit', () => this.thread?.worker === worker && this.lose());
    port.on('message', (reply: Reply) => this.receive(reply));
    worker.unref();
    port.unref();
    return { worker, port };
  }

  private receive(reply: Reply): void {
    const done = this.waiting.get(reply.id);
    this.waiting.delete(reply.id);
    done?.(reply);
  }

  private lose(): void {
    const orphans = [...this.waiting];
    this.close();
    for (const [id, done] of orphans) done({ id, result: { code: THREAD_LOST } });
  }
}
