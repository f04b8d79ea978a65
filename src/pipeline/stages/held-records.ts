import type { CompactLog } from '../../core/records/compact.js';
import { heapSizeOf } from '../../core/records/heap-size.js';

/** What V8 needs for a record with its list and its span's ids, rounded up. */
const RECORD_BYTES = 512;
/** Any text may have a character that makes V8 use two bytes for each. */
const CHARACTER_BYTES = 2;

/** The memory that holding `record` takes. */
export function heldSizeOf({ body, entries, eventName, severityText }: CompactLog): number {
  let size = RECORD_BYTES + CHARACTER_BYTES * (severityText.length + (eventName?.length ?? 0));
  for (const value of entries) size += heapSizeOf(value, CHARACTER_BYTES);
  return size + heapSizeOf(body, CHARACTER_BYTES);
}

/** A queue of records that knows its size. Taking the oldest costs the same however long it is. */
export class HeldRecords {
  bytes = 0;
  /** Record, size, record, size. Those before `first` are gone. */
  private items: (CompactLog | number)[] = [];
  private first = 0;

  get length(): number {
    return (this.items.length - this.first) / 2;
  }

  push(record: CompactLog, size: number): void {
    this.items.push(record, size);
    this.bytes += size;
  }

  /** Lets go of the oldest, and returns its size. */
  shift(): number {
    const size = this.items[this.first + 1] as number;
    this.items[this.first] = 0;
    this.first += 2;
    this.bytes -= size;
    if (this.first * 2 >= this.items.length) {
      this.items = this.items.slice(this.first);
      this.first = 0;
    }
    return size;
  }

  records(): CompactLog[] {
    return this.items.filter((item) => typeof item !== 'number');
  }
}
