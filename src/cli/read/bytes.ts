import { type FileHandle, open, stat } from 'node:fs/promises';
import { sleep } from '../../core/platform/timers.js';

const CHUNK_BYTES = 64 * 1024;
const POLL_MS = 200;

/** Marks the place where a followed file was replaced or cut short, and begins again. */
export const RESTART = Symbol('restart');

async function* toEnd(file: FileHandle): AsyncGenerator<Buffer> {
  for (;;) {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(CHUNK_BYTES), 0, CHUNK_BYTES, null);
    if (bytesRead === 0) return;
    yield buffer.subarray(0, bytesRead);
  }
}

/** A file's bytes. With `follow`, they never end, and carry on in the file that next has this path. */
export async function* readBytes(path: string, follow: boolean): AsyncGenerator<Buffer | typeof RESTART> {
  if (path === '-') return yield* process.stdin;
  for (let replaced = true; replaced; ) {
    const file = await open(path);
    try {
      const { ino } = await file.stat();
      let offset = 0;
      replaced = false;
      do {
        // Looked at before reading, so that the last lines of a rotated file are not missed.
        const now = follow ? await stat(path).catch(() => undefined) : undefined;
        replaced = now?.isFile() === true && (now.ino !== ino || now.size < offset);
        for await (const chunk of toEnd(file)) {
          offset += chunk.length;
          yield chunk;
        }
        if (follow && !replaced) await sleep(POLL_MS);
      } while (follow && !replaced);
    } finally {
      await file.close();
    }
    if (replaced) yield RESTART;
  }
}
