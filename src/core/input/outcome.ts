import { types } from 'node:util';

/** Told once how a piece of the application's work ended. Neither method may throw. */
export interface Observer<S> {
  succeeded(subject: S): void;
  failed(subject: S, error: unknown): void;
}

/**
 * Tells `observer` when `result` is final, and returns what the application is to get in its place.
 *
 * - A plain promise is replaced by one that follows it, so a rejection nobody handles is still reported.
 * - A promise subclass, or a promise with extra methods, is returned itself, since those would be lost.
 * - Any other thenable counts as final. Calling `then` on a query builder would run the query twice.
 */
export function observe<T, S>(result: T, subject: S, observer: Observer<S>): T {
  if (typeof result !== 'object' || !types.isPromise(result)) {
    observer.succeeded(subject);
    return result;
  }
  if (hasBehaviour(result)) {
    result.then(
      () => observer.succeeded(subject),
      (error: unknown) => observer.failed(subject, error),
    );
    return result;
  }
  const follower = result.then(
    (value) => {
      observer.succeeded(subject);
      return value;
    },
    (error: unknown) => {
      observer.failed(subject, error);
      throw error;
    },
  );
  // Such as the `child` of a promisified `exec`.
  for (const key in result) Reflect.set(follower, key, Reflect.get(result, key));
  return follower as T;
}

function hasBehaviour(promise: Promise<unknown>): boolean {
  for (const key in promise) if (typeof Reflect.get(promise, key) === 'function') return true;
  // By name, because a test runner's sandbox has a Promise of its own.
  return promise.constructor !== Promise && promise.constructor.name !== 'Promise';
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}
