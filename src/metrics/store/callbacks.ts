import { untraced } from '../../core/context.js';
import { report } from '../../core/diagnostics.js';
import { isThenable } from '../../core/outcome.js';
import type { Instrument, Observation } from './instrument.js';

/** One value, and the instrument it is for. */
export type Reading = readonly [Instrument, Observation];

/** Code that runs before each collection: an observable's callback, or a metric's `collect`. */
export class Callback {
  /** What it reported the last time it finished, for a collection at exit that cannot wait for it. */
  last: readonly Reading[] | undefined = undefined;

  constructor(
    readonly name: string,
    readonly run: (readings: Reading[]) => unknown,
    /** True until a run shows that it returns no promise. */
    public mayBeAsync = true,
  ) {}
}

export const callbacks = new Set<Callback>();

/** One run of one callback. */
export class Call {
  /** Present while the callback has neither finished nor failed. Never rejects. */
  waiting: Promise<void> | undefined = undefined;
  readings: Reading[] = [];

  constructor(readonly callback: Callback) {
    try {
      const result = untraced(() => callback.run(this.readings));
      callback.mayBeAsync = isThenable(result);
      if (!callback.mayBeAsync) return;
      this.waiting = Promise.resolve(result).then(
        () => {
          this.waiting = undefined;
          callback.last = this.readings;
        },
        (error: unknown) => this.fail(error),
      );
    } catch (error) {
      this.fail(error);
    }
  }

  private fail(error: unknown): void {
    const { name } = this.callback;
    this.waiting = undefined;
    this.readings = [];
    this.callback.last = undefined;
    report(`callback ${name}`, `the callback of ${name} failed`, error);
  }
}
