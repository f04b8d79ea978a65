import { report } from '../../core/diagnostics.js';
import { detach } from '../../core/input/text.js';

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
