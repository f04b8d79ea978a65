import { report } from '../../core/diagnostics.js';
import { detach } from '../../core/input/text.js';
import { foldGenerated } from '../../privacy/identifiers.js';

/** Names that a client chooses, of which a backend makes a series each. The first `limit` are let through. */
export class FewNames {
  private readonly admitted = new Set<string>();
  private warned = false;

  constructor(
    private readonly limit: number,
    /** Completes "more than 200 …". */
    private readonly overflow: string,
  ) {}

  admits(name: string): boolean {
    if (this.admitted.has(name)) return true;
    if (this.admitted.size < this.limit) return this.admitted.add(detach(name)).size > 0;
    if (!this.warned) report(this.overflow, `more than ${this.limit} ${this.overflow}`);
    this.warned = true;
    return false;
  }
}

/** Names that differ only in their numbers, and stay as they are. */
const MAX_ALIKE = 20;
const MAX_NUMBERED = 2000;

const numbered = new Set<string>();
const alike = new Map<string, number>();

/**
 * A name as it may be in a span's name or a label. Its generated parts are folded. A short number does not show whether
 * it is one, until the same name has come with many others.
 */
export function steadyName<T extends string | undefined>(name: T): T | string {
  if (typeof name !== 'string' || !/\d/.test(name) || numbered.has(name)) return name;
  const folded = foldGenerated(name);
  if (numbered.has(folded)) return folded;
  const shape = folded.replace(/\d+/g, '?');
  const count = alike.get(shape) ?? 0;
  if (shape === folded || count === MAX_ALIKE || numbered.size === MAX_NUMBERED) return shape;
  alike.set(detach(shape), count + 1);
  numbered.add(detach(folded));
  return folded;
}
