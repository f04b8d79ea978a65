import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, openSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { project } from '../support/child.js';

/** A pipe that nobody reads, and that has no room left. */
function fullPipe(cwd) {
  const path = join(cwd, 'pipe');
  execFileSync('mkfifo', [path]);
  const filler = openSync(path, constants.O_RDWR | constants.O_NONBLOCK);
  expect(() => {
    for (;;) writeSync(filler, Buffer.alloc(4096));
  }).toThrow('EAGAIN');
  const writer = openSync(path, 'w');
  onTestFinished(() => void [filler, writer].map((descriptor) => closeSync(descriptor)));
  return writer;
}

// Together, these warnings are more than a socket holds.
const WARNINGS =
  "exporters: Array.from({ length: 8 }, (_, n) => ({ name: 'broken' + n, log() { throw new Error('no'.repeat(200_000)); } }))";

it.each([
  ['warnings', 'pipe', WARNINGS],
  ['warnings', 'socket', WARNINGS],
  ['a stall', 'pipe', 'exporters: [], stalls: { thresholdMs: 100 }'],
])('%s cannot hold the process when stderr is a full %s', async (_title, kind, options) => {
  const cwd = project({
    'app.mjs': `import { log, start } from 'tercet';
      start({ ${options} });
      await new Promise((resolve) => setTimeout(resolve, 500));
      log.info('hello');
      for (const end = Date.now() + 500; Date.now() < end; );
      process.exit(0);`,
  });
  const child = spawn(process.execPath, ['app.mjs'], {
    cwd,
    stdio: ['ignore', 'ignore', kind === 'pipe' ? fullPipe(cwd) : 'pipe'],
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  expect(await once(child, 'exit')).toEqual([0, null]);
});
