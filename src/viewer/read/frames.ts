// Binary files of OTLP. The Collector's file exporter writes each request after its length, in four big-endian
// bytes: as protobuf with `format: proto`, and in either format as zstd with `compression: zstd`.
import { messageOf } from '../../core/input/text.js';
import { ByteStream } from './bytes.js';
import { compressionOf, decompress, decompressorFor } from './compression.js';
import { type Entry, failure } from './entry.js';
import { readUnlabelledRequest } from './otlp/request.js';

/** Before and after decompression. It is the limit that OTLP sets by default. */
const MAX_REQUEST_BYTES = 64 * 1024 * 1024;
const LENGTH_BYTES = 4;
/** The tag of a request's only field, its list of resources. */
export const FIRST_TAG = 0x0a;

export function isFramed(head: Buffer): boolean {
  if (head.length <= LENGTH_BYTES || head.readUInt32BE() > MAX_REQUEST_BYTES) return false;
  const request = head.subarray(LENGTH_BYTES);
  return request[0] === FIRST_TAG || compressionOf(request) !== undefined;
}

/** Reads all of `stream` as one request. */
export async function readWhole(stream: ByteStream): Promise<Entry> {
  const bytes = await stream.take(MAX_REQUEST_BYTES + 1);
  if (bytes.length > MAX_REQUEST_BYTES) throw new Error(`it is larger than ${MAX_REQUEST_BYTES} bytes`);
  return readUnlabelledRequest(bytes);
}

/** A request that cannot be read costs only itself. A wrong length costs the rest, as nothing marks the next one. */
export async function* readFrames(stream: ByteStream): AsyncGenerator<Entry> {
  for (let number = 1; (await stream.peek(1)).length > 0; number++) {
    const place = `request ${number}`;
    const prefix = await stream.take(LENGTH_BYTES);
    const length = prefix.length === LENGTH_BYTES ? prefix.readUInt32BE() : 1;
    if (length > MAX_REQUEST_BYTES) {
      return yield failure(
        place,
        `it claims more than ${MAX_REQUEST_BYTES} bytes; the rest of the file is left out`,
      );
    }
    const bytes = await stream.take(length);
    if (bytes.length < length) return yield failure(place, 'cut short');
    const compression = compressionOf(bytes);
    // What this Node cannot decompress is said once, of the whole file.
    if (compression) decompressorFor(compression);
    try {
      const records = compression
        ? await readWhole(new ByteStream(decompress(compression, [bytes])))
        : readUnlabelledRequest(bytes);
      yield { ...records, place };
    } catch (error) {
      yield failure(place, messageOf(error));
    }
  }
}
