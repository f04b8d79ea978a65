// A page is a piece of shared memory that the application's thread appends to, and that the sender reads.
//
// It begins with 32-bit words: the number of entries that are committed, and then two words for each entry. The
// first is where the entry's bytes end, and the second is its scope's number times 65,536 plus its count of records.
// An entry with no records defines a scope for the rest of the page, or with the number 0, the resource.

export const MAX_ENTRIES = 4096;
/** Four full pages fit a request of the default size. */
export const PAGE_BYTES = 240 * 1024;
export const RESOURCE = 0;

/**
 * A flag in the first word, beside the number of entries. It says that the sender is not polling, so the writer must
 * wake it after the next entry. It is set on a new page, and whenever the sender has read all that there is.
 */
export const ASLEEP = 1 << 30;

const INDEX_WORDS = 2 + 2 * MAX_ENTRIES;

export class Page {
  readonly index: Int32Array;
  readonly bytes: Buffer;
  readonly view: DataView;

  constructor(readonly memory: SharedArrayBuffer) {
    this.index = new Int32Array(memory, 0, INDEX_WORDS);
    this.bytes = Buffer.from(memory, INDEX_WORDS * 4);
    this.view = new DataView(memory, INDEX_WORDS * 4);
  }

  static allocate(size: number): Page {
    return new Page(new SharedArrayBuffer(INDEX_WORDS * 4 + size));
  }
}
