import type { Dialect } from './dialects.js';
import {
  BEFORE_NAME,
  COMMANDS,
  DEFINITIONS,
  ENDS_CLAUSE,
  FILLERS,
  keywordAt,
  NO_TARGET,
  NOT_A_CLAUSE_AFTER,
  NOT_A_QUERY_AFTER,
  OBJECTS,
  QUERIES,
  WITH_COLUMNS,
  WITH_TARGET,
} from './keywords.js';
import { Levels } from './levels.js';
import { LITERAL, SYMBOL, WORD } from './lexer.js';
import { MAX_SUMMARY_LENGTH, Summary } from './summary.js';

/** What the next word may be. A `'name'` is a target that cannot be a string. */
type Wanted = 'name' | 'target' | 'object' | undefined;

/** Follows the tokens of SQL far enough to know its operations, their targets, and where only a name can stand. */
export class Outline {
  private readonly summary = new Summary();
  private readonly levels = new Levels();
  private hasQuery = false;
  private wants: Wanted;
  /** The keyword or the symbol before, or `''` for anything else. */
  private previous = ';';
  /** A target that a dot may yet continue. */
  private name = '';
  /** The depth at which the parentheses of `TOP (5)` close. */
  private topDepth = -1;

  constructor(
    private readonly text: string,
    private readonly dialect: Dialect,
  ) {}

  /** Takes the next token that is no comment. Returns its kind, which is `WORD` for quoted text that must be a name. */
  take(given: number, start: number, end: number): number {
    const { text } = this;
    const kind = given === LITERAL && text[start] === '"' && this.mustBeName(end) ? WORD : given;
    let word = '';
    if (kind === SYMBOL) word = text.charAt(start);
    else if (kind === WORD && this.previous !== '.') word = keywordAt(text, start, end);
    if (this.name !== '' && (word === '.' || (kind === WORD && this.previous === '.'))) {
      if (this.name.length <= MAX_SUMMARY_LENGTH) this.name += text.slice(start, end);
    } else if (kind === SYMBOL) this.symbol(word, this.endName());
    else {
      this.endName();
      if (kind !== WORD) this.wants = undefined;
      else if (word !== '' || this.wants !== undefined) this.word(word, start, end);
    }
    this.previous = word;
    return kind;
  }

  finish(): string {
    this.endName();
    return this.summary.finish();
  }

  private mustBeName(end: number): boolean {
    const { previous, text } = this;
    if (this.wants === 'name' || previous === '.' || /^\.["`*a-z_]/i.test(text.slice(end, end + 2)))
      return true;
    if (previous === 'AS') return this.dialect.nameAfterAs;
    const clause = this.levels.current?.clause;
    if (clause === 'columns') return previous === '(' || previous === ',';
    return clause === 'assignments' && (previous === 'SET' || previous === ',') && this.isNext(end, '=');
  }

  private isNext(at: number, symbol: string): boolean {
    return this.text[this.text[at] === ' ' ? at + 1 : at] === symbol;
  }

  /** Says whether a target has just ended. */
  private endName(): boolean {
    const { name } = this;
    if (name === '') return false;
    this.name = '';
    const level = this.levels.innermost;
    if (level) this.summary.target(level.operation, name);
    return true;
  }

  private symbol(symbol: string, afterTarget: boolean): void {
    const { levels, wants } = this;
    const level = levels.current;
    this.wants = symbol === ',' && level?.clause === 'tables' ? 'name' : undefined;
    if (symbol === '(' || symbol === '[' || symbol === '{') {
      levels.open();
      if (symbol !== '(' || !level) return;
      if (wants === 'name' && level.clause === 'tables' && this.previous !== 'USING') {
        levels.enter(level);
        this.wants = wants;
      } else if (afterTarget && WITH_COLUMNS.has(level.operation.keyword) && level.clause === undefined) {
        levels.enter({ ...level, isQuery: false, clause: 'columns' });
      }
    } else if ((symbol === ')' || symbol === ']' || symbol === '}') && levels.depth > 0) {
      levels.close();
      if (levels.depth === this.topDepth) [this.wants, this.topDepth] = ['name', -1];
    } else if (symbol === ';') {
      this.summary.endStatement();
      levels.clear();
      this.hasQuery = false;
      this.topDepth = -1;
    }
  }

  private word(word: string, start: number, end: number): void {
    const { wants, previous } = this;
    const isQuery = QUERIES.has(word) && !NOT_A_QUERY_AFTER.has(previous);
    if (wants === 'object') {
      if (!OBJECTS.has(word)) return;
      this.summary.add(this.text.slice(start, end));
      this.wants = BEFORE_NAME.has(word) ? 'name' : 'target';
      return;
    }
    if (wants !== undefined && this.isFiller(word)) return;
    this.wants = undefined;
    if (wants !== undefined && word === 'TOP' && this.isNext(end, '(')) this.topDepth = this.levels.depth;
    else if (wants !== undefined && !isQuery && this.canBeTarget(word))
      this.name = this.text.slice(start, end);
    else if (
      isQuery ||
      (previous === ';' && (WITH_TARGET.has(word) || DEFINITIONS.has(word) || COMMANDS.has(word)))
    )
      this.begin(word, this.text.slice(start, end), isQuery || word === 'REPLACE' || word === 'UPSERT');
    else this.clause(word);
  }

  private isFiller(word: string): boolean {
    const { previous } = this;
    if (word === 'TABLE' || word === 'TABLES') return WITH_TARGET.has(previous);
    // `UPDATE OR REPLACE t`, and `UPDATE TOP (5) PERCENT t`.
    return FILLERS.has(word) || previous === 'OR' || (word === 'PERCENT' && previous === ')');
  }

  private canBeTarget(word: string): boolean {
    return !NO_TARGET.has(word) && !(word === 'TIMESTAMP' && this.previous === 'USING');
  }

  private begin(keyword: string, text: string, isQuery: boolean): void {
    const { depth } = this.levels;
    const operation = { keyword, text, depth, shown: false };
    // A later query is shown with its target. One that has none is a row, as in `SELECT 1 UNION ALL SELECT 2`.
    if (!this.hasQuery) this.summary.show(operation);
    this.hasQuery ||= isQuery;
    this.levels.enter({ operation, isQuery, clause: undefined });
    if (WITH_TARGET.has(keyword)) this.wants = BEFORE_NAME.has(keyword) ? 'name' : 'target';
    else if (DEFINITIONS.has(keyword)) this.wants = 'object';
  }

  private clause(word: string): void {
    const level = this.levels.current;
    if (!level) return;
    // `WITH` opens a query after a parenthesis, and is a table's hint elsewhere.
    if (ENDS_CLAUSE.has(word) || (word === 'WITH' && this.previous === '(')) level.clause = undefined;
    if (!level.isQuery) return;
    const { keyword } = level.operation;
    const opensTables =
      word === 'FROM'
        ? level.clause !== 'period' && !NOT_A_CLAUSE_AFTER.has(this.previous)
        : word === 'USING' && (keyword === 'DELETE' || keyword === 'MERGE');
    const joins =
      word === 'JOIN' || (level.clause === 'tables' && (word === 'STRAIGHT_JOIN' || word === 'APPLY'));
    if (opensTables) level.clause = 'tables';
    else if (word === 'SET') level.clause = 'assignments';
    else if (word === 'PORTION' && this.previous === 'FOR') level.clause = 'period';
    if (opensTables || joins || word === 'INTO') this.wants = 'name';
  }
}
