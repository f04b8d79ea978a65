import { copyText } from '../../core/input/cutting.js';
import { foldGenerated } from '../identifiers.js';

export const MAX_SUMMARY_LENGTH = 255;

/** One `SELECT`, `INSERT` or the like in a statement. */
export interface Operation {
  /** In upper case, and as it is written. */
  readonly keyword: string;
  readonly text: string;
  /** The parentheses around it. */
  readonly depth: number;
  shown: boolean;
}

/**
 * Puts a summary together. What a program repeats for each row or column is said once, be it a statement, a
 * subquery or a branch of a union, so that one line of code has one summary.
 */
export class Summary {
  /** Set once nothing more fits. */
  private full = false;
  private readonly statements: string[] = [];
  private length = 0;
  private current = '';
  /** Which operation of this statement first had each target. */
  private owners: Map<string, Operation> | undefined;

  /** Shows an operation that need not wait for a target. */
  show(operation: Operation): void {
    if (!operation.shown) this.add(operation.text);
    operation.shown = true;
  }

  target(operation: Operation, written: string): void {
    if (written.length > MAX_SUMMARY_LENGTH) this.full = true;
    if (this.full) return;
    const name = foldGenerated(written);
    const key = `${operation.depth} ${operation.keyword} ${name}`;
    this.owners ??= new Map();
    if ((this.owners.get(key) ?? operation) !== operation) return;
    this.owners.set(key, operation);
    this.show(operation);
    this.add(name);
  }

  add(part: string): void {
    const longer = this.current ? `${this.current} ${part}` : part;
    this.full ||= longer.length > MAX_SUMMARY_LENGTH;
    if (!this.full) this.current = longer;
  }

  endStatement(): void {
    const { current, statements } = this;
    this.current = '';
    this.owners = undefined;
    if (current === '' || statements.includes(current)) return;
    const room = MAX_SUMMARY_LENGTH - this.length;
    this.full ||= current.length > room;
    const kept =
      current.length > room ? current.slice(0, Math.max(0, current.lastIndexOf(' ', room))) : current;
    if (kept !== '') statements.push(kept);
    this.length += kept.length + 2;
  }

  finish(): string {
    this.endStatement();
    return copyText(this.statements.join('; '));
  }
}
