import type { MessagePort, Worker } from 'node:worker_threads';
import { startWorker } from '../../../src/core/platform/threads.js';
import type { SenderSettings } from '../messages.js';
import { THREAD_SOURCE } from '../sender/main.generated.js';

export interface Thread {
  readonly worker: Worker;
  readonly port: MessagePort;
}

export function startThread(settings: SenderSettings): Thread {
  const { port1: port, port2: remote } = new (process.getBuiltinModule(
    'node:worker_threads',
  ).MessageChannel)();
  return {
    port,
    worker: startWorker('sender', THREAD_SOURCE, {
      workerData: { port: remote, settings },
      transferList: [remote],
    }),
  };
}
