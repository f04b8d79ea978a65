import { untraced } from '../../core/context/storage.js';
import { report } from '../../core/diagnostics.js';
import { isThenable } from '../../core/input/outcome.js';
import type { Instrument } from './instrument.js';
import type { Observation, Run } from './totals.js';

/** One value, and the instrument it is for. */
export type Reading = readonly [Instrument, Observation];

/** Code that runs before each collection: an observable's callback, or a metric's `collect`. */
export class Callback {
  /** Of the runs that have finished, the one that began last. Collections overlap, and a total must not go back. */
  newest: Call | undefined = undefined;
  /** Those of the newest run that did not fail. */
  lastReadings: readonly Reading[] = [];

  constructor(
    readonly name: string,
    readonly run: (call: Call) => unknown,
    /** True until a run shows that it returns no promise. */
    public mayBeAsync = true,
  ) {}
}

/** Counts the beginnings and ends of calls, which puts them in order whatever the clock does. */
let ticks = 0;

/** One run of one callback. */
export class Call implements Run {
  /** Present while the callback has neither finished nor failed. Never rejects. */
  waiting: Promise<void> | undefined = undefined;
  readonly readings: Reading[] = [];
  /** Runs when the callback has finished without failing. */
  onSuccess: (() => void) | undefined = undefined;
  failed = false;
  readonly began = ++ticks;
  ended = Infinity;

  constructor(readonly callback: Callback) {
    try {
      const result = untraced(() => callback.run(this));
      callback.mayBeAsync = isThenable(result);
      if (!callback.mayBeAsync) this.succeed();
      else
        this.waiting = Promise.resolve(result).then(
          () => this.succeed(),
          (error: unknown) => this.fail(error),
        );
    } catch (error) {
      this.fail(error);
    }
  }

  get isOver(): boolean {
    return this.ended !== Infinity;
  }

  private finish(): void {
    this.waiting = undefined;
    this.ended = ++ticks;
    if (this.began > (this.callback.newest?.began ?? 0)) this.callback.newest = this;
  }

  private succeed(): void {
    this.finish();
    if (this.callback.newest !== this) return;
    this.callback.lastReadings = this.readings;
    this.onSuccess?.();
  }

  private fail(error: unknown): void {
    const { name } = this.callback;
    this.failed = true;
    this.finish();
    report(`callback ${name}`, `the callback of ${name} failed`, error);
  }
}
