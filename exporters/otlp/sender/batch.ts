import type { EncodingName } from '../requests/format.js';
import type { Extent } from '../spool/segment.js';

/**
 * Records that have not been delivered. With a body, they are a request of their own, which may be joined with its
 * neighbours or cut. Without one, they are only on disk, in any number of neighbouring pieces.
 */
export interface Batch {
  /** Rises with each batch that is read. A part has its whole's, and what is recovered has 0. */
  readonly serial: number;
  /** The serial of the last piece, where there are several. */
  readonly lastSerial?: number;
  readonly encoding: EncodingName;
  readonly count: number;
  /** Of the body, or about that. */
  readonly length: number;
  readonly createdAt: number;
  readonly body: Uint8Array | undefined;
  /** The parts of a piece that was cut while the disk took nothing all have the extent of that piece. */
  readonly extent: Extent | undefined;
  /** Whether `extent` is shared like that, so that the body cannot be read again. */
  readonly isPart?: boolean;
  /** What it counts for against the memory queue, if it is not on disk. */
  readonly weight: number;
  /** How often it has failed alone, while the receiver took others. */
  strikes?: number;
}

export function sumOf(batches: readonly Batch[], field: 'count' | 'length' | 'weight'): number {
  return batches.reduce((sum, batch) => sum + batch[field], 0);
}

/** The batch without its body, if that can be read from the disk again. */
export function shed(batch: Batch): Batch {
  return batch.extent && !batch.isPart ? { ...batch, body: undefined } : batch;
}

/** Neighbours that are only on disk become one batch, so a file costs the same memory however many pieces it has. */
export function pushJoined(batches: Batch[], batch: Batch): void {
  const last = batches.at(-1);
  const [before, after] = [last?.extent, batch.extent];
  if (last && !last.body && !batch.body && before && before.segment === after?.segment) {
    if (before.end === after.offset && last.serial <= batch.serial) {
      batches[batches.length - 1] = {
        ...last,
        lastSerial: batch.lastSerial ?? batch.serial,
        count: last.count + batch.count,
        length: last.length + batch.length,
        extent: { ...before, end: after.end, left: before.left + after.left },
      };
      return;
    }
  }
  batches.push(batch);
}
