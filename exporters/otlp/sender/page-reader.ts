import type { Signal } from '../../../src/core/export/exporter.js';
import { ASLEEP, PAGE_BYTES, Page, RESOURCE } from '../page.js';
import type { Group, Request, RequestFormat } from '../requests/format.js';

interface Taken extends Request {
  /** Of the records' own bytes. */
  readonly size: number;
}

let scratch = Buffer.alloc(0);

/**
 * A copy of some bytes of a page at their own offsets, until the next call. From shared memory, V8 copies one byte at
 * a time unless both ends are aligned alike, which takes 110 µs for a page against 32.
 */
function mirror(bytes: Buffer, start: number, end: number): Buffer {
  if (bytes.length > PAGE_BYTES) return bytes;
  if (scratch.length === 0) scratch = Buffer.allocUnsafeSlow(PAGE_BYTES);
  scratch.set(bytes.subarray(start, end), start);
  return scratch;
}

/** Turns what the application has committed to one page into requests. */
export class PageReader {
  private readonly page: Page;
  private read = 0;
  private resource: Uint8Array = new Uint8Array();
  private readonly scopes = new Map<number, Uint8Array>();

  constructor(
    memory: SharedArrayBuffer,
    private readonly signal: Signal,
    private readonly format: RequestFormat,
  ) {
    this.page = new Page(memory);
  }

  /** Copies of the unread records, about `maxRecords` to a request. */
  takeAll(maxRecords: number): Taken[] {
    const committed = Atomics.load(this.page.index, 0) & ~ASLEEP;
    const all: Taken[] = [];
    if (committed === this.read) return all;
    const bytes = mirror(this.page.bytes, this.endOf(this.read), this.endOf(committed));
    while (this.read < committed) {
      const taken = this.take(bytes, committed, maxRecords);
      if (taken) all.push(taken);
    }
    return all;
  }

  private endOf(entry: number): number {
    return entry === 0 ? 0 : (this.page.index[2 * entry] as number);
  }

  private take(bytes: Buffer, committed: number, maxRecords: number): Taken | undefined {
    const { index } = this.page;
    const groups = new Map<number, Group>();
    const labelOf = (entry: number): number => index[2 * entry + 1] as number;
    let count = 0;
    let size = 0;
    while (this.read < committed && count < maxRecords) {
      const start = this.endOf(this.read);
      const label = labelOf(++this.read);
      const number = label >>> 16;
      count += label & 0xffff;
      if ((label & 0xffff) === 0) {
        this.define(number, this.page.bytes.subarray(start, this.endOf(this.read)));
        continue;
      }
      // Neighbours in one scope are copied together.
      for (; this.read < committed && count < maxRecords && labelOf(this.read + 1) === label; this.read++)
        count += label & 0xffff;
      const group = groups.get(number) ?? { scope: this.scopes.get(number) as Uint8Array, runs: [] };
      groups.set(number, group);
      group.runs.push(bytes.subarray(start, this.endOf(this.read)));
      size += this.endOf(this.read) - start;
    }
    if (count === 0) return undefined;
    return {
      body: Buffer.concat(this.format.wrap(this.signal, this.resource, [...groups.values()])),
      count,
      size,
    };
  }

  /** Asks to be told of the next entry. Says whether that worked, which it does not if one has come meanwhile. */
  sleep(): boolean {
    return (
      (Atomics.compareExchange(this.page.index, 0, this.read, this.read | ASLEEP) & ~ASLEEP) === this.read
    );
  }

  private define(number: number, bytes: Uint8Array): void {
    if (number === RESOURCE) this.resource = bytes;
    else this.scopes.set(number, bytes);
  }
}
