import { readFileSync, realpathSync } from 'node:fs';
import type { MessagePort, Worker } from 'node:worker_threads';
import type { SenderSettings } from '../messages.js';
import { THREAD_SOURCE } from '../sender/main.generated.js';

/** A thread reserves about 300 MiB: its code range, its stack and an arena for malloc. The rest is the application's. */
const MIN_ADDRESS_SPACE = 768 * 1024 * 1024;

function freeAddressSpace(): number {
  try {
    const limit = /^Max address space\s+(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1];
    if (!limit) return Infinity;
    return (
      Number(limit) -
      1024 * Number(/^VmSize:\s+(\d+)/m.exec(readFileSync('/proc/self/status', 'latin1'))?.[1])
    );
  } catch {
    return Infinity;
  }
}

function isDirectoryGone(): boolean {
  try {
    return !realpathSync.native('.');
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ENOENT';
  }
}

/** Why no thread is to be tried, and the mend. Without address space V8 would abort the process, which nothing can catch. */
export function threadObstacle(): string | undefined {
  const { permission } = process as { permission?: { has(scope: string): boolean } };
  if (permission && !permission.has('worker'))
    return 'threads are not permitted; run Node with --allow-worker';
  if (freeAddressSpace() < MIN_ADDRESS_SPACE)
    return 'there is too little address space for a thread; raise ulimit -v';
  return isDirectoryGone()
    ? 'the working directory has been deleted, and Node starts no thread then; change to another'
    : undefined;
}

export interface Thread {
  readonly worker: Worker;
  readonly port: MessagePort;
}

/** Starts the sending thread, which does not keep the process alive. */
export function startThread(settings: SenderSettings): Thread {
  const threads = process.getBuiltinModule('node:worker_threads');
  const { port1: port, port2: remote } = new threads.MessageChannel();
  const worker = new threads.Worker(THREAD_SOURCE, {
    eval: true,
    name: 'tercet sender',
    workerData: { port: remote, settings },
    transferList: [remote],
    // The application's preloads, `tercet/register` among them, must not run there.
    execArgv: [],
    env: { ...process.env, NODE_OPTIONS: '' },
    stdout: true,
    stderr: true,
    // It allocates little and has little code, so small spaces for those cost nothing.
    resourceLimits: { maxYoungGenerationSizeMb: 2, codeRangeSizeMb: 32 },
  });
  worker.unref();
  return { worker, port };
}
