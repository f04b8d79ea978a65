import { types } from 'node:util';
import type { Context } from '@opentelemetry/api';
import { activeContext, storage } from '../context/storage.js';
import { readSafely } from './inspect.js';

/** Told once how a piece of the application's work ended. Neither method may throw. */
export interface Observer<S> {
  succeeded(subject: S, value?: unknown): void;
  failed(subject: S, error: unknown): void;
}

/**
 * Tells `observer` when `result` is final, and returns what the application is to get in its place. What starts only
 * when it is asked for runs in `context`.
 *
 * - A plain promise, or one of a promise library, is replaced by one that follows it, so a rejection nobody handles
 *   is still reported.
 * - A promise subclass, or a promise with extra methods, is returned itself, since those would be lost.
 * - An async generator is final when it returns or throws.
 * - Any other thenable counts as final. Calling `then` on a query builder would run the query twice.
 */
export function observe<T, S>(result: T, subject: S, observer: Observer<S>, context?: Context): T {
  if (typeof result !== 'object' || result === null) {
    observer.succeeded(subject, result);
    return result;
  }
  if (!types.isPromise(result)) return observeOther(result, subject, observer, context);
  if (hasBehaviour(result)) {
    storage.run(context ?? activeContext(), () =>
      result.then(
        (value) => observer.succeeded(subject, value),
        (error: unknown) => observer.failed(subject, error),
      ),
    );
    return result;
  }
  const follower = follow(result, subject, observer);
  // Such as the `child` of a promisified `exec`.
  for (const key in result) Reflect.set(follower, key, Reflect.get(result, key));
  return follower as T;
}

function follow<S>(promise: PromiseLike<unknown>, subject: S, observer: Observer<S>): object {
  return promise.then(
    (value) => {
      observer.succeeded(subject, value);
      return value;
    },
    (error: unknown) => {
      observer.failed(subject, error);
      throw error;
    },
  );
}

function observeOther<T extends object, S>(
  result: T,
  subject: S,
  observer: Observer<S>,
  context?: Context,
): T {
  // A proxy, such as a client with a method for any name, is not asked what it is.
  const plain = !types.isProxy(result);
  if (plain && isLibraryPromise(result)) {
    const follower = follow(result, subject, observer) as T & Partial<Cancellable>;
    // Bluebird calls neither handler of a promise that is cancelled.
    const cancellable = follower.isCancelled && follower.finally;
    return cancellable
      ? (follower.finally?.(() => follower.isCancelled?.() && observer.succeeded(subject)) as T)
      : follower;
  }
  if (
    plain &&
    types.isGeneratorObject(result) &&
    Symbol.asyncIterator in result &&
    Object.isExtensible(result)
  )
    followGenerator(result, subject, observer, context ?? activeContext());
  else observer.succeeded(subject, result);
  return result;
}

interface Cancellable {
  isCancelled(): boolean;
  finally(handler: () => unknown): unknown;
}

/** Such a promise is at work already. Its class has `resolve` and `reject`, or it tells its state; a builder does neither. */
function isLibraryPromise(value: object): value is PromiseLike<unknown> {
  const has = (source: unknown, name: string): boolean =>
    typeof readSafely(Object(source), name) === 'function';
  if (!has(value, 'then')) return false;
  const made = readSafely(value, 'constructor');
  return (has(made, 'resolve') && has(made, 'reject')) || has(value, 'isPending');
}

function followGenerator<S>(generator: object, subject: S, observer: Observer<S>, context: Context): void {
  let open = true;
  const once = (tell: () => void): void => {
    if (open) tell();
    open = false;
  };
  for (const name of ['next', 'return', 'throw']) {
    const step: (value: unknown) => Promise<IteratorResult<unknown>> = Reflect.get(generator, name);
    const value = (given: unknown): Promise<IteratorResult<unknown>> =>
      storage
        .run(context, () => step.call(generator, given))
        .then(
          (result) => {
            if (result.done) once(() => observer.succeeded(subject));
            return result;
          },
          (error: unknown) => {
            once(() => observer.failed(subject, error));
            throw error;
          },
        );
    Object.defineProperty(generator, name, { value, configurable: true, writable: true });
  }
}

function hasBehaviour(promise: Promise<unknown>): boolean {
  for (const key in promise) if (typeof Reflect.get(promise, key) === 'function') return true;
  // By name, because a test runner's sandbox has a Promise of its own.
  return promise.constructor !== Promise && promise.constructor.name !== 'Promise';
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}
