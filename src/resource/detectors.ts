import { untraced } from '../core/context/storage.js';
import { attempt, report } from '../core/diagnostics.js';
import { isThenable } from '../core/input/outcome.js';
import { setOwn } from '../core/records/copier.js';
import type { Attributes } from '../core/records/records.js';
import { check, isObject } from '../core/settings/options.js';

/** A resource detector of the official SDK's shape. An attribute may be a promise. */
export interface ResourceDetector {
  detect(): { attributes?: Attributes } | PromiseLike<{ attributes?: Attributes }>;
}

export const aDetector = check(
  'a resource detector: an object with detect()',
  (value) => isObject(value) && typeof value.detect === 'function',
);

const FAILED = 'a resource detector';

/** Runs a detector. What it has promised is added to `layer` as it comes, and `waiting`, which never rejects, is the wait for that. */
export function runDetector(detector: ResourceDetector): {
  layer: Attributes;
  waiting: Promise<unknown> | undefined;
} {
  const layer: Attributes = {};
  const after = <T>(promise: PromiseLike<T>, then: (value: T) => unknown): Promise<unknown> =>
    Promise.resolve(promise)
      .then(then)
      .catch((error: unknown) => report(FAILED, `${FAILED} failed`, error));
  const take = (detected: { attributes?: Attributes } | undefined): Promise<unknown> | undefined => {
    const promised: Promise<unknown>[] = [];
    for (const [key, value] of Object.entries(detected?.attributes ?? {})) {
      if (isThenable(value)) promised.push(after(value, (given) => setOwn(layer, key, given)));
      else setOwn(layer, key, value);
    }
    return promised.length > 0 ? Promise.all(promised) : undefined;
  };
  const waiting = attempt(FAILED, () => {
    const detected = untraced(() => detector.detect());
    return isThenable(detected)
      ? after(detected as PromiseLike<{ attributes?: Attributes }>, take)
      : take(detected);
  });
  return { layer, waiting };
}
