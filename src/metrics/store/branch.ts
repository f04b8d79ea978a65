// A label usually has a handful of values. Comparing them in turn costs a mispredicted jump, and a Map a call, each
// about 10 ns. So a few strings go in a table in which their length and two of their characters give each its own slot.

/** No table is made for more strings than this. They go in a Map, as do those that no table tells apart. */
const MAX_TABLE_KEYS = 16;
/** How far into the strings a character is looked for that tells them apart. */
const MAX_POSITION = 64;
/** Odd multiples of 2^32 over the golden ratio. One of them nearly always gives no collision. */
const MULTIPLIERS = Array.from({ length: 32 }, (_, index) => Math.imul(2 * index + 1, 0x9e3779b1));

type Entry<Leaf> = readonly [key: string, child: Branch<Leaf>];
/** Key, child, key, child. A free slot has an empty key and no child. */
type Table<Leaf> = (string | Branch<Leaf> | undefined)[];

function sampleOf(key: string, position: number): number {
  const { length } = key;
  if (length === 0) return 0;
  const character = key.charCodeAt(position < length ? position : 0);
  return (length << 16) ^ (character << 8) ^ key.charCodeAt(length - 1);
}

const allDiffer = (numbers: readonly number[]): boolean =>
  numbers.every((number, at) => numbers.indexOf(number) === at);

/** One level of a tree whose keys are primitive values. */
export class Branch<Leaf> {
  leaf: Leaf | undefined = undefined;
  /** The child for a string, while there is just one. */
  private onlyKey = '';
  private only: Branch<Leaf> | undefined = undefined;
  private table: Table<Leaf> | undefined = undefined;
  private position = 0;
  private multiplier = 0;
  private shift = 0;
  private others: Map<unknown, Branch<Leaf>> | undefined = undefined;
  private stringsAreInMap = false;

  child(key: unknown): Branch<Leaf> | undefined {
    if (typeof key === 'string') {
      const { table, only } = this;
      if (table !== undefined) {
        const at = this.slotOf(key);
        return table[at] === key ? (table[at + 1] as Branch<Leaf> | undefined) : undefined;
      }
      if (only !== undefined) return this.onlyKey === key ? only : undefined;
    }
    return this.others?.get(key);
  }

  /** The child for `key`, made if need be. */
  grow(key: unknown): Branch<Leaf> {
    const known = this.child(key);
    if (known !== undefined) return known;
    const child = new Branch<Leaf>();
    const { table } = this;
    if (typeof key !== 'string' || this.stringsAreInMap) this.addToMap(key, child);
    else if (table && !table[this.slotOf(key) + 1]) table.splice(this.slotOf(key), 2, key, child);
    else this.arrange([...this.strings(), [key, child]]);
    return child;
  }

  private slotOf(key: string): number {
    return (Math.imul(sampleOf(key, this.position), this.multiplier) >>> this.shift) << 1;
  }

  private strings(): Entry<Leaf>[] {
    const { table = [this.onlyKey, this.only] } = this;
    const entries: Entry<Leaf>[] = [];
    for (let at = 0; at < table.length; at += 2)
      if (table[at + 1] !== undefined) entries.push([table[at] as string, table[at + 1] as Branch<Leaf>]);
    return entries;
  }

  private arrange(entries: readonly Entry<Leaf>[]): void {
    this.table = this.only = undefined;
    if (entries.length === 1) [this.onlyKey, this.only] = entries[0] as Entry<Leaf>;
    else if (entries.length <= MAX_TABLE_KEYS && this.findHash(entries.map(([key]) => key))) {
      const table: Table<Leaf> = [];
      for (let slot = 2 ** (32 - this.shift); slot > 0; slot--) table.push('', undefined);
      for (const entry of entries) table.splice(this.slotOf(entry[0]), 2, ...entry);
      // An array that has grown has room to spare, here up to twice its length. Its copy has none.
      this.table = table.slice();
    } else {
      for (const [key, child] of entries) this.addToMap(key, child);
      this.stringsAreInMap = true;
    }
  }

  /** Chooses the position, the multiplier and the table's size by which each of `keys` has its own slot. */
  private findHash(keys: readonly string[]): boolean {
    const end = Math.min(MAX_POSITION, Math.max(...keys.map(({ length }) => length)));
    for (this.position = 0; !allDiffer(keys.map((key) => sampleOf(key, this.position))); )
      if (++this.position >= end) return false;
    this.shift = Math.clz32(keys.length - 1) - (keys.length > 8 ? 2 : 1);
    for (this.multiplier of MULTIPLIERS) if (allDiffer(keys.map((key) => this.slotOf(key)))) return true;
    return false;
  }

  private addToMap(key: unknown, child: Branch<Leaf>): void {
    this.others ??= new Map();
    this.others.set(key, child);
  }
}
