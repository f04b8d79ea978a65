import type { Scope } from '../../src/core/records/records.js';
import { type Groups, totalLength } from './encoding.js';
import { Writer } from './protobuf/writer.js';

/** A buffer that a huge record has stretched beyond this is not kept. */
const MAX_KEPT_BYTES = 4 * 1024 * 1024;

/** Large requests get their memory in these steps, so that one full batch fits the memory of another. */
const SIZE_STEP = 16 * 1024;

/** The request being filled: encoded records in one reused buffer, and where each scope's runs begin. */
export class Batcher {
  out = new Writer();
  /** Spans, log records or metric points. */
  count = 0;
  private spare: ArrayBufferLike | undefined = undefined;
  private scope: Scope | undefined = undefined;
  private runs: { readonly scope: Scope; readonly start: number }[] = [];

  /** Takes in what has been written since `start`. */
  commit(scope: Scope, start: number, count: number): void {
    this.count += count;
    if (scope === this.scope) return;
    this.scope = scope;
    this.runs.push({ scope, start });
  }

  /** Makes one request of the bytes before `end`. Those after it move to the front, still to be committed. */
  seal(end: number, wrap: (groups: Groups) => Uint8Array[]): Uint8Array {
    const { out, runs } = this;
    const groups = new Map<Scope, Uint8Array[]>();
    for (const [index, { scope, start }] of runs.entries()) {
      const pieces = groups.get(scope) ?? [];
      pieces.push(out.bytes.subarray(start, runs[index + 1]?.start ?? end));
      groups.set(scope, pieces);
    }
    const pieces = wrap(groups);
    const body = this.allocate(totalLength(pieces));
    let at = 0;
    for (const piece of pieces) {
      body.set(piece, at);
      at += piece.length;
    }
    out.bytes.copyWithin(0, end, out.length);
    this.runs = [];
    this.scope = undefined;
    this.count = 0;
    this.truncate(out.length - end);
    return body;
  }

  /** Takes back the memory of a delivered request. Writing to fresh pages costs more than all the copying. */
  recycle({ buffer }: Uint8Array): void {
    if (buffer.byteLength >= SIZE_STEP * 16) this.spare = buffer;
  }

  /** Forgets the bytes from `length` on. */
  truncate(length: number): void {
    this.out.length = length;
    if (length === 0 && this.out.bytes.length > MAX_KEPT_BYTES) this.out = new Writer();
  }

  /** Never from Node's shared pool, where a small request would hold on to more than the limit counts. */
  private allocate(size: number): Uint8Array {
    const capacity = size < SIZE_STEP * 16 ? size : Math.ceil(size / SIZE_STEP) * SIZE_STEP;
    const { spare } = this;
    if (spare?.byteLength !== capacity)
      return new Uint8Array(Buffer.allocUnsafeSlow(capacity).buffer, 0, size);
    this.spare = undefined;
    return new Uint8Array(spare, 0, size);
  }
}
