import { type Scanned, scan } from '../../../exporters/otlp/spool/format.js';
import { messageOf } from '../../core/input/text.js';
import { type Entry, failure } from './entry.js';
import { JSON_TYPE, PROTOBUF_TYPE, readRequest } from './otlp/request.js';

/** `base` is where in its file the bytes that were scanned begin. */
export function readPiece(piece: Scanned, base = 0): Entry {
  const place = `byte ${base + piece.offset}`;
  if (piece.damaged) return failure(place, 'a piece is torn or damaged');
  try {
    return {
      ...readRequest(piece.signal, piece.encoding === 'json' ? JSON_TYPE : PROTOBUF_TYPE, piece.body),
      place,
    };
  } catch (error) {
    return failure(place, messageOf(error));
  }
}

export function isSpoolFile(path: string): boolean {
  return path.endsWith('.spool1');
}

/** What is still to be delivered in one of a spool's files. They are small, so it is read whole. */
export async function* readSpoolFile(bytes: AsyncIterable<Buffer>): AsyncGenerator<Entry> {
  const chunks: Buffer[] = [];
  for await (const chunk of bytes) chunks.push(chunk);
  for (const piece of scan(Buffer.concat(chunks))) yield readPiece(piece);
}
