import { untraced } from '../../../src/core/context/storage.js';
import { report } from '../../../src/core/diagnostics.js';
import { isThenable } from '../../../src/core/input/outcome.js';
import { isObject } from '../../../src/core/settings/options.js';
import type { Headers } from '../messages.js';
import { headerProblem, normalizeHeaders } from '../options.js';

/** A promise that has not settled by then may never, so the function is asked again. */
const GIVE_UP_MS = 10_000;

/** Asks the user's function for headers, one question at a time. */
export class HeaderSource {
  latest: Headers | undefined = undefined;
  /** When the question that is still open was asked. */
  private askedAt: number | undefined = undefined;

  constructor(
    private readonly give: () => unknown,
    private readonly answer: (headers: Headers | undefined) => void,
  ) {}

  ask(): void {
    if (this.askedAt !== undefined && Date.now() - this.askedAt < GIVE_UP_MS) return;
    this.askedAt = Date.now();
    try {
      const given = untraced(this.give);
      if (isThenable(given))
        Promise.resolve(given).then(
          (headers) => this.accept(headers),
          (error: unknown) => this.fail(error),
        );
      else this.accept(given);
    } catch (error) {
      this.fail(error);
    }
  }

  private accept(headers: unknown): void {
    const problem = isObject(headers) ? headerProblem(headers) : 'it must return an object';
    if (problem) {
      this.fail(problem);
      return;
    }
    this.askedAt = undefined;
    this.latest = normalizeHeaders(headers as Headers);
    this.answer(this.latest);
  }

  private fail(error: unknown): void {
    this.askedAt = undefined;
    report('headers', 'the headers function of otlpExporter() failed', error);
    this.answer(undefined);
  }
}
