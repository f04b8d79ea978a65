import { writeFileSync } from 'node:fs';
import { losses } from '../../../viewer/html/layout.js';
import { report } from '../../../viewer/html/report.js';
import { Store } from '../../../viewer/store/store.js';
import { warn } from '../../usage.js';

/** What a browser still opens quickly as one page. */
const LIMITS = { traces: 1000, logs: 2000 };

/** A store that writes itself out as one self-contained page, whenever it has changed. */
export class HtmlFile extends Store {
  private written: number | undefined;

  constructor(
    private readonly path: string,
    private readonly verbose: boolean,
  ) {
    super(LIMITS);
  }

  settle(): void {
    if (this.written === this.revision) return;
    writeFileSync(this.path, report(this, this.verbose).text, { mode: 0o600 });
    const lost = losses(this);
    if (this.written === undefined) warn(`wrote ${this.path}${lost && `, without ${lost}`}`);
    this.written = this.revision;
  }
}
