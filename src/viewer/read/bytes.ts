import { type FileHandle, open, stat } from 'node:fs/promises';
import { sleep } from '../../core/platform/timers.js';

const CHUNK_BYTES = 64 * 1024;
const POLL_MS = 200;

async function* toEnd(file: FileHandle): AsyncGenerator<Buffer> {
  for (;;) {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(CHUNK_BYTES), 0, CHUNK_BYTES, null);
    if (bytesRead === 0) return;
    yield buffer.subarray(0, bytesRead);
  }
}

/** A file's bytes. With `follow`, they end only when the file is cut short, or another takes its path. */
export async function* readBytes(path: string, follow: boolean): AsyncGenerator<Buffer> {
  if (path === '-') return yield* process.stdin;
  const file = await open(path);
  try {
    const { ino } = await file.stat();
    for (let offset = 0; ; await sleep(POLL_MS)) {
      // Looked at before reading, so that the last lines of a rotated file are not missed.
      const now = follow ? await stat(path).catch(() => undefined) : undefined;
      const replaced = now?.isFile() === true && (now.ino !== ino || now.size < offset);
      for await (const chunk of toEnd(file)) {
        offset += chunk.length;
        yield chunk;
      }
      if (!follow || replaced) return;
    }
  } finally {
    await file.close();
  }
}

/** A stream of bytes that can be looked into, and taken in pieces of any size. */
export class ByteStream implements AsyncIterable<Buffer> {
  private held: Buffer = Buffer.alloc(0);

  constructor(private readonly source: AsyncGenerator<Buffer>) {}

  /** What comes next: at least `size` bytes, unless the stream ends first. */
  async peek(size: number): Promise<Buffer> {
    const chunks = [this.held];
    for (let length = this.held.length; length < size; ) {
      const { done, value } = await this.source.next();
      if (done) break;
      chunks.push(value);
      length += value.length;
    }
    if (chunks.length > 1) this.held = Buffer.concat(chunks);
    return this.held;
  }

  /** The next `size` bytes, or as many as there are. */
  async take(size: number): Promise<Buffer> {
    const bytes = await this.peek(size);
    this.held = bytes.subarray(size);
    return bytes.subarray(0, size);
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    if (this.held.length > 0) yield await this.take(this.held.length);
    yield* this.source;
  }
}
