// Finding a series by its labels is the hot path of every metric. Building a key string for it costs several
// times as much as walking a tree with one level for each label, so the tree caches the stream's own map.

import { detach } from '../../core/input/text.js';
import { MAX_LABEL_LENGTH } from './attributes.js';

/** Children that are compared one by one. Comparing interned strings is cheaper than hashing them. */
const LINEAR_CHILDREN = 8;

export class Branch<Leaf> {
  leaf: Leaf | undefined = undefined;
  /** Key, child, key, child, for the first few string keys. */
  private readonly near: (string | Branch<Leaf>)[] = [];
  private far: Map<unknown, Branch<Leaf>> | undefined = undefined;

  child(key: unknown): Branch<Leaf> | undefined {
    if (this.far !== undefined) return this.far.get(key);
    if (typeof key !== 'string') return undefined;
    const { near } = this;
    for (let at = 0; at < near.length; at += 2) {
      if (near[at] === key) return near[at + 1] as Branch<Leaf>;
    }
    return undefined;
  }

  /** The child for `key`, made if need be. */
  grow(key: unknown): Branch<Leaf> {
    let child = this.child(key);
    if (child !== undefined) return child;
    child = new Branch();
    if (this.far === undefined && typeof key === 'string' && this.near.length < 2 * LINEAR_CHILDREN) {
      this.near.push(key, child);
      return child;
    }
    this.far ??= new Map();
    while (this.near.length > 0) {
      const moved = this.near.pop() as Branch<Leaf>;
      this.far.set(this.near.pop(), moved);
    }
    this.far.set(key, child);
    return child;
  }
}

/** A bounded cache from a path of primitive values to a leaf. A miss is only slower, never wrong. */
export class Lookup<Leaf> {
  root = new Branch<Leaf>();
  private size = 0;
  private stale = 0;

  /** `limit` is the cardinality limit. Several paths may lead to one series, so twice that many are kept. */
  store(path: readonly unknown[], leaf: Leaf, limit: number): void {
    if (this.size >= 2 * limit || !path.every(isSmall)) return;
    let branch = this.root;
    for (const key of path) branch = branch.grow(typeof key === 'string' ? detach(key) : key);
    if (branch.leaf === undefined) this.size++;
    branch.leaf = leaf;
  }

  /** Notes that a series is gone. When half of them are, the cache starts again. */
  evict(): void {
    if (++this.stale * 2 > this.size) this.clear();
  }

  clear(): void {
    this.root = new Branch();
    this.size = this.stale = 0;
  }
}

/** Whether keeping `value` as a key keeps little alive. */
function isSmall(value: unknown): boolean {
  if (typeof value === 'string') return value.length <= MAX_LABEL_LENGTH;
  if (typeof value === 'bigint') return BigInt.asIntN(128, value) === value;
  return typeof value === 'number' || typeof value === 'boolean' || value === undefined;
}
