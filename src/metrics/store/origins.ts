import { report } from '../../core/diagnostics.js';
import { attributesKey } from '../../core/records/points.js';
import type { RecordAttributes } from '../../core/records/records.js';
import type { Series } from './series.js';

const SEVERAL = Symbol('several');

/** Where a view drops some labels of a Vec: which full set of labels each series records, if it is only one. */
export class Origins {
  private readonly keys = new WeakMap<Series, string | typeof SEVERAL>();
  private warned = false;

  constructor(private readonly name: string) {}

  add(series: Series, labels: RecordAttributes): void {
    if (this.keys.get(series) !== SEVERAL) this.addKey(series, attributesKey(labels));
  }

  /** For when the values of `old` move into `series`. */
  inherit(series: Series, old: Series): void {
    this.addKey(series, this.keys.get(old) ?? old.key);
  }

  /** Whether `series` holds only what was recorded under `labels`. */
  isOnly(series: Series, labels: RecordAttributes): boolean {
    const key = this.keys.get(series);
    return key === undefined || key === attributesKey(labels);
  }

  /** Says once that a merged series cannot be removed. */
  warnIfMerged(series: Series): void {
    if (this.warned || this.keys.get(series) !== SEVERAL) return;
    this.warned = true;
    report(
      `merged ${this.name}`,
      `${this.name}: a series is not removed, because a view has merged other labels' values into it. Use clear() or expireAfterMs`,
    );
  }

  private addKey(series: Series, key: string | typeof SEVERAL): void {
    this.keys.set(series, (this.keys.get(series) ?? key) === key ? key : SEVERAL);
  }
}
