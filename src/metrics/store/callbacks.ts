import { untraced } from '../../core/context/storage.js';
import { report } from '../../core/diagnostics.js';
import { isThenable } from '../../core/input/outcome.js';
import type { Instrument, Observation } from './instrument.js';

/** One value, and the instrument it is for. */
export type Reading = readonly [Instrument, Observation];

/** Code that runs before each collection: an observable's callback, or a metric's `collect`. */
export class Callback {
  /** Of the runs that have finished, the one that began last. Collections overlap, and a total must not go back. */
  newest: Call | undefined = undefined;

  constructor(
    readonly name: string,
    readonly run: (readings: Reading[]) => unknown,
    /** True until a run shows that it returns no promise. */
    public mayBeAsync = true,
  ) {}
}

export const callbacks = new Set<Callback>();

let callsMade = 0;

/** One run of one callback. */
export class Call {
  /** Present while the callback has neither finished nor failed. Never rejects. */
  waiting: Promise<void> | undefined = undefined;
  readings: Reading[] = [];
  private readonly serial = ++callsMade;

  constructor(readonly callback: Callback) {
    try {
      const result = untraced(() => callback.run(this.readings));
      callback.mayBeAsync = isThenable(result);
      if (!callback.mayBeAsync) this.finish();
      else
        this.waiting = Promise.resolve(result).then(
          () => this.finish(),
          (error: unknown) => this.fail(error),
        );
    } catch (error) {
      this.fail(error);
    }
  }

  private finish(): void {
    this.waiting = undefined;
    if (this.serial > (this.callback.newest?.serial ?? 0)) this.callback.newest = this;
  }

  private fail(error: unknown): void {
    const { name } = this.callback;
    this.readings = [];
    this.finish();
    report(`callback ${name}`, `the callback of ${name} failed`, error);
  }
}
