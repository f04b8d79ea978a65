import type { Span } from './span.js';

/** Some spans never end. Past this many, the oldest is no longer kept track of. */
const MAX_TRACKED = 10_000;

/** A span's place in the list, which is part of its recording, so that tracking it allocates nothing. */
export interface Tracked {
  readonly span: Span;
  older: Tracked | undefined;
  newer: Tracked | undefined;
}

/** The spans that are recording, so that they can be exported if the process ends first. */
class OpenSpans {
  private oldest: Tracked | undefined = undefined;
  private newest: Tracked | undefined = undefined;
  private count = 0;
  /** How many that are still open have been pushed out. */
  private forgotten = 0;

  add(entry: Tracked): void {
    const { newest } = this;
    entry.older = newest;
    if (newest === undefined) this.oldest = entry;
    else newest.newer = entry;
    this.newest = entry;
    if (++this.count <= MAX_TRACKED) return;
    this.remove(this.oldest as Tracked);
    this.forgotten++;
  }

  remove(entry: Tracked): void {
    const { older, newer } = entry;
    if (older === undefined && this.oldest !== entry) {
      if (this.forgotten > 0) this.forgotten--;
      return;
    }
    if (older === undefined) this.oldest = newer;
    else older.newer = newer;
    if (newer === undefined) this.newest = older;
    else newer.older = older;
    entry.older = entry.newer = undefined;
    this.count--;
  }

  /** Ends each span with `end`, newest first, so a child before its parent. Returns how many were beyond reach. */
  endAll(end: (span: Span) => void): number {
    const entries: Tracked[] = [];
    for (let entry = this.newest; entry; entry = entry.older) entries.push(entry);
    for (const { span } of entries) end(span);
    const { forgotten } = this;
    this.clear();
    return forgotten;
  }

  clear(): void {
    while (this.newest) this.remove(this.newest);
    this.forgotten = 0;
  }
}

export const openSpans = new OpenSpans();
