import type { Readable } from 'node:stream';
import { REPLY_TOO_LARGE } from './messages.js';

/** After decompression, as the specification has it. */
const MAX_REPLY_BYTES = 4 * 1024 * 1024;

export function failure(code: string): Error {
  return Object.assign(new Error(code), { code });
}

export function compress(body: Uint8Array): Uint8Array {
  // Telemetry repeats itself so much that the fastest level gets most of the gain.
  return process.getBuiltinModule('node:zlib').gzipSync(body, { level: 1 });
}

/** A body that is not gzip after all is returned as it came, to be judged as a reply that makes no sense. */
export function decompress(body: Uint8Array): Uint8Array {
  try {
    return process.getBuiltinModule('node:zlib').gunzipSync(body, { maxOutputLength: MAX_REPLY_BYTES });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') throw failure(REPLY_TOO_LARGE);
    return body;
  }
}

export async function readBody(stream: Readable): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > MAX_REPLY_BYTES) throw failure(REPLY_TOO_LARGE);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
