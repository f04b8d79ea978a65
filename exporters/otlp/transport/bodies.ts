import { failure } from './errors.js';
import { type Answer, REPLY_TOO_LARGE, type Target } from './target.js';

/** After decompression, as the specification has it. */
const MAX_REPLY_BYTES = 4 * 1024 * 1024;

export function compress(body: readonly Uint8Array[]): Uint8Array {
  // Telemetry repeats itself so much that the fastest level gets most of the gain.
  return process.getBuiltinModule('node:zlib').gzipSync(Buffer.concat(body), { level: 1 });
}

/** A body that is not gzip after all is returned as it came, to be taken as a reply that makes no sense. */
export function decompress(body: Uint8Array): Uint8Array {
  try {
    return process.getBuiltinModule('node:zlib').gunzipSync(body, { maxOutputLength: MAX_REPLY_BYTES });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') throw failure(REPLY_TOO_LARGE);
    return body;
  }
}

export async function readBody(stream: AsyncIterable<Buffer>): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream) {
    size += chunk.length;
    if (size > MAX_REPLY_BYTES) throw failure(REPLY_TOO_LARGE);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** Reads the reply to an HTTP request. Its status is the answer, even if the body after it is cut off. */
export async function readAnswer(
  status: number,
  headers: Answer['headers'],
  body: AsyncIterable<Buffer>,
): Promise<Answer> {
  const reply = await readBody(body).catch((error: NodeJS.ErrnoException) => {
    if (error.code === REPLY_TOO_LARGE) throw error;
    return Buffer.alloc(0);
  });
  return { status, headers, body: headers['content-encoding'] === 'gzip' ? decompress(reply) : reply };
}

/** What an HTTP request says about its body. */
export function contentHeaders({ gzip, protocol }: Target): Record<string, string> {
  return {
    ...(gzip && { 'content-encoding': 'gzip' }),
    'content-type': protocol === 'http/json' ? 'application/json' : 'application/x-protobuf',
  };
}
