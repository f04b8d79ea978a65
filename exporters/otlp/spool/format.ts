// The spool's files, format 1. It is a stored format: guides/spool.md describes it, and it never changes.
import { readdirSync } from 'node:fs';
import type { Signal } from '../../../src/core/export/exporter.js';
import type { EncodingName, Request } from '../requests/format.js';

const MAGIC = Buffer.from('TSP1');
export const HEADER_BYTES = 24;
/** The one byte of a piece that is written again, and so is under no checksum. */
export const STATE_AT = 4;
export const DONE = Buffer.of(0xd0);

const SIGNAL_CODES: readonly Signal[] = ['spans', 'logs', 'metrics'];
const ENCODING_CODES: readonly EncodingName[] = ['protobuf', 'json'];

export interface Content extends Request {
  readonly signal: Signal;
  readonly encoding: EncodingName;
}

function crc32(bytes: Uint8Array): number {
  return process.getBuiltinModule('node:zlib').crc32(bytes);
}

export function headerOf({ signal, encoding, count, body }: Content): Buffer {
  const header = Buffer.alloc(HEADER_BYTES);
  MAGIC.copy(header);
  header[5] = SIGNAL_CODES.indexOf(signal);
  header[6] = ENCODING_CODES.indexOf(encoding);
  header.writeUInt32LE(count, 8);
  header.writeUInt32LE(body.length, 12);
  header.writeUInt32LE(crc32(body), 16);
  header.writeUInt32LE(crc32(header.subarray(5, 20)), 20);
  return header;
}

/** A piece that has not been delivered, or a stretch of a file that is none. `count` is 0 where it is not known. */
export type Scanned =
  | (Content & { readonly offset: number; readonly damaged?: undefined })
  | { readonly offset: number; readonly damaged: true; readonly count: number };

/** Goes through a file's bytes. After a header that is damaged, it looks for the next one. */
export function* scan(bytes: Buffer): Generator<Scanned> {
  for (let offset = 0; offset < bytes.length; ) {
    const header = bytes.subarray(offset, offset + HEADER_BYTES);
    const [signal, encoding] = [SIGNAL_CODES[header[5] ?? -1], ENCODING_CODES[header[6] ?? -1]];
    if (
      header.length < HEADER_BYTES ||
      !signal ||
      !encoding ||
      header.readUInt32LE(20) !== crc32(header.subarray(5, 20))
    ) {
      yield { offset, damaged: true, count: 0 };
      const next = bytes.indexOf(MAGIC, offset + 1);
      offset = next < 0 ? bytes.length : next;
      continue;
    }
    const [count, length] = [header.readUInt32LE(8), header.readUInt32LE(12)];
    const body = bytes.subarray(offset + HEADER_BYTES, offset + HEADER_BYTES + length);
    if (header[STATE_AT] !== DONE[0]) {
      const intact = body.length === length && header.readUInt32LE(16) === crc32(body);
      yield intact ? { offset, signal, encoding, count, body } : { offset, damaged: true, count };
    }
    offset += HEADER_BYTES + length;
  }
}

/** What a file's name says. Sorting by name sorts by age. */
export interface SegmentName {
  /** The name without its owner, which is all that changes. */
  readonly stem: string;
  readonly signal: Signal;
  readonly encoding: EncodingName;
  readonly owner: string;
}

export function newStem(
  serial: number,
  owner: string,
  { signal, encoding }: Pick<Content, 'signal' | 'encoding'>,
): string {
  return `${String(Date.now()).padStart(14, '0')}-${String(serial % 1e6).padStart(6, '0')}-${owner}.${signal}.${encoding}`;
}

export function fileName(stem: string, owner: string): string {
  return `${stem}.${owner}.spool1`;
}

function parseName(name: string): SegmentName | undefined {
  const [, stem, signal, encoding, owner] =
    /^([\w-]+\.(spans|logs|metrics)\.(protobuf|json))\.([\w-]+)\.spool1$/.exec(name) ?? [];
  return stem && owner
    ? { stem, signal: signal as Signal, encoding: encoding as EncodingName, owner }
    : undefined;
}

/** The spool's files in `directory`, oldest first. */
export function listSegments(directory: string): SegmentName[] {
  return readdirSync(directory)
    .sort()
    .flatMap((name) => parseName(name) ?? []);
}
