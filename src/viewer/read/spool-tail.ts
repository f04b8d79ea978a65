import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { scan } from '../../../exporters/otlp/spool/format.js';
import type { Entry } from './entry.js';
import { readPiece } from './spool.js';

interface Position {
  /** All before it has been read. */
  offset: number;
  /** The size of the file when it last ended in a piece that was not whole. */
  tornAt?: number;
  /** It is not tried again, so that the error is given once. */
  unreadable?: boolean;
}

/** A file is renamed when it changes owners, and the rest of its name stays. */
function identityOf(path: string): string {
  return path.replace(/\.[\w-]+\.spool1$/, '');
}

/** Reads a spool's files again and again while they are appended to, renamed and deleted, and gives each piece once. */
export class SpoolTail {
  private positions = new Map<string, Position>();
  /** Those of the round before. A listing can miss a file that is being renamed. */
  private earlier = new Map<string, Position>();

  /** Forgets the files that have not been asked for in two rounds. */
  nextRound(): void {
    [this.earlier, this.positions] = [this.positions, new Map()];
  }

  /** The pieces of a file that are new and still to be delivered. */
  async *read(path: string): AsyncGenerator<Entry> {
    const identity = identityOf(path);
    const known = this.positions.get(identity) ?? this.earlier.get(identity);
    const position: Position = known ?? { offset: 0 };
    this.positions.set(identity, position);
    const { offset } = position;
    if (position.unreadable) return;
    const bytes = await buffer(createReadStream(path, { start: offset })).catch(
      (error: NodeJS.ErrnoException) => {
        position.unreadable = error.code !== 'ENOENT';
        throw error;
      },
    );
    const pieces = [...scan(bytes)];
    const [last, size] = [pieces.at(-1), offset + bytes.length];
    position.offset = size;
    // It may be half written. It is torn if the file has not grown by the next round.
    if (last?.damaged && position.tornAt !== size) {
      pieces.pop();
      position.offset = offset + last.offset;
      position.tornAt = size;
    }
    for (const piece of pieces) yield readPiece(piece, offset);
  }
}
