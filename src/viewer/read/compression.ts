import type { Transform } from 'node:stream';
import * as zlib from 'node:zlib';
import { messageOf } from '../../core/input/text.js';

type Compression = 'gzip' | 'zstd';

export function compressionOf(head: Buffer): Compression | undefined {
  const magic = head.toString('hex', 0, 4);
  if (magic.startsWith('1f8b')) return 'gzip';
  return magic === '28b52ffd' ? 'zstd' : undefined;
}

/** Throws if this Node cannot undo `compression`. */
export function decompressorFor(compression: Compression): () => Transform {
  if (compression === 'gzip') return zlib.createGunzip;
  const { createZstdDecompress } = zlib as { createZstdDecompress?: () => Transform };
  if (!createZstdDecompress)
    throw new Error('it is compressed with zstd, which takes Node 22.15 or later to read');
  return createZstdDecompress;
}

/** Bytes given to a decompressor at once. What they grow to is held, and gzip can grow a thousandfold. */
const STEP_BYTES = 4096;

/**
 * The bytes that `source` decompresses to. What was decompressed is given before any error, which iterating over
 * the decompressor's own stream would not do.
 */
export async function* decompress(
  compression: Compression,
  source: AsyncIterable<Buffer> | Iterable<Buffer>,
): AsyncGenerator<Buffer> {
  const stream = decompressorFor(compression)();
  const output: Buffer[] = [];
  let settle: (error?: unknown) => void;
  stream.on('data', (chunk: Buffer) => output.push(chunk));
  stream.on('error', (error) => settle(error)).on('end', () => settle());
  async function* step(bytes?: Buffer): AsyncGenerator<Buffer> {
    const error = await new Promise((resolve) => {
      settle = resolve;
      if (bytes) stream.write(bytes, resolve);
      else if (stream.readableEnded) settle();
      else stream.end();
    });
    yield* output.splice(0);
    if (error) throw new Error(`its ${compression} data is damaged or cut short (${messageOf(error)})`);
  }
  try {
    for await (const chunk of source) {
      for (let at = 0; at < chunk.length; at += STEP_BYTES) yield* step(chunk.subarray(at, at + STEP_BYTES));
    }
    yield* step();
  } finally {
    stream.destroy();
  }
}
