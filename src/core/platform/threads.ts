import { readFileSync, realpathSync } from 'node:fs';
import type { Worker, WorkerOptions } from 'node:worker_threads';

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

/** Starts a thread of Tercet's own, which does not keep the process alive. A string as its source survives any bundler. */
export function startWorker(
  name: string,
  source: string,
  options: Pick<WorkerOptions, 'workerData' | 'transferList'>,
): Worker {
  const worker = new (process.getBuiltinModule('node:worker_threads').Worker)(source, {
    ...options,
    eval: true,
    name: `tercet ${name}`,
    // The application's preloads, `tercet/register` among them, must not run there.
    execArgv: [],
    env: { ...process.env, NODE_OPTIONS: '' },
    stdout: true,
    stderr: true,
    // It allocates little and has little code, so small spaces for those cost nothing.
    resourceLimits: { maxYoungGenerationSizeMb: 2, codeRangeSizeMb: 32 },
  });
  worker.unref();
  return worker;
}
