// Finding a series by its labels is the hot path of every metric. Building a key string for it costs several
// times as much as walking a tree with one level for each label, so the tree caches the stream's own map.

import { detach } from '../../core/input/text.js';
import { MAX_LABEL_LENGTH } from './attributes.js';
import { Branch } from './branch.js';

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
