import type { CompactLog } from '../../core/records/compact.js';
import type { AttributeValue } from '../../core/records/records.js';

// Estimates of what V8 needs, rounded up: a record with its list and its span's ids, a container, and one value.
const RECORD_BYTES = 512;
const CONTAINER_BYTES = 64;
const VALUE_BYTES = 24;

/** The memory that holding `record` takes. A string counts in full, although others may share it. */
export function sizeOf({ body, entries, eventName, severityText }: CompactLog): number {
  let size = RECORD_BYTES + 2 * (severityText.length + (eventName?.length ?? 0)) + sizeOfValue(body);
  for (const value of entries) size += sizeOfValue(value);
  return size;
}

function sizeOfValue(value: AttributeValue | undefined): number {
  if (typeof value === 'string') return VALUE_BYTES + 2 * value.length;
  return typeof value === 'object' && value !== null ? sizeOfContainer(value) : VALUE_BYTES;
}

function sizeOfContainer(container: object): number {
  if (container instanceof Uint8Array) return 4 * CONTAINER_BYTES + container.length;
  let size = CONTAINER_BYTES;
  if (Array.isArray(container)) for (const item of container) size += sizeOfValue(item);
  else for (const [key, item] of Object.entries(container)) size += sizeOfValue(key) + sizeOfValue(item);
  return size;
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
