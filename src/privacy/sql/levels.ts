import type { Operation } from './summary.js';

/** Queries inside one another that are followed. */
const MAX_LEVELS = 64;

/** Where an operation stands. `EXTRACT(day FROM d)` is at a depth that has none, so its FROM names no table. */
interface Level {
  readonly operation: Operation;
  readonly depth: number;
  readonly isQuery: boolean;
  /** What a comma stands between. In `'period'`, FROM is followed by a date. */
  clause: 'tables' | 'assignments' | 'columns' | 'period' | undefined;
}

/** The open parentheses, and the operations that stand in them. */
export class Levels {
  depth = 0;
  private readonly stack: Level[] = [];

  get innermost(): Level | undefined {
    return this.stack.at(-1);
  }

  /** The level at this very depth. */
  get current(): Level | undefined {
    const level = this.innermost;
    return level?.depth === this.depth ? level : undefined;
  }

  enter(level: Omit<Level, 'depth'>): void {
    if (this.current) this.stack.pop();
    const { operation, isQuery, clause } = level;
    if (this.stack.length < MAX_LEVELS) this.stack.push({ operation, isQuery, clause, depth: this.depth });
  }

  open(): void {
    this.depth++;
  }

  close(): void {
    if (this.current) this.stack.pop();
    this.depth--;
  }

  clear(): void {
    this.stack.length = this.depth = 0;
  }
}
