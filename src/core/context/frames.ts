// From Node 24 on, the stores of all AsyncLocalStorages are one Map, the frame, which `run` copies on its way in and
// again on its way out. That is 190 ns, an eighth of a span. Putting the earlier frame back, and not copying one that
// holds nothing but our own store, takes 35. Frames are not public, so their class is tried out before it is trusted.

import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';

type Frame = ReadonlyMap<object, unknown>;

interface FrameClass {
  /** A copy of the current frame, in which `storage` has `store`. */
  new (storage: object, store: unknown): Frame;
  current(): Frame | undefined;
  set(frame: Frame | undefined): void;
}

type StorageClass = new <T>() => AsyncLocalStorage<T>;

function storageOver(Frames: FrameClass): StorageClass {
  return class<T> extends AsyncLocalStorage<T> {
    override run<R, A extends unknown[]>(store: T, work: (...args: A) => R, ...args: A): R {
      const outer = Frames.current();
      const outerStore = outer?.get(this) as T;
      if (outerStore === store) return work(...args);
      let inner: Frame | undefined;
      let size = 0;
      try {
        if (outer?.size === 1 && outer.has(this)) Frames.set(undefined);
        inner = new Frames(this, store);
        size = inner.size;
        Frames.set(inner);
        return work(...args);
      } finally {
        // What `work` has done to another storage, by `enterWith` or `disable`, outlasts it.
        if (Frames.current() === inner && inner?.size === size) Frames.set(outer);
        else this.enterWith(outerStore);
      }
    }
  };
}

/** A resource keeps the frame that it was made in. */
function findFrameClass(storage: AsyncLocalStorage<string>): FrameClass {
  const resource = storage.run('found', () => new AsyncResource('TERCET'));
  return Reflect.ownKeys(resource)
    .map((key) => Reflect.get(resource, key))
    .find((value) => value?.get?.(storage) === 'found').constructor;
}

function nestsRightly(ours: AsyncLocalStorage<string>, other: AsyncLocalStorage<string>): boolean {
  const read = (): string => `${ours.getStore()} ${other.getStore()}`;
  const seen = ours.run('a', () => [
    ours.run('b', read),
    other.run('c', () => [ours.run('d', read), read()]),
    read(),
  ]);
  return String(seen) === 'b undefined,d c,a c,a undefined' && ours.getStore() === undefined;
}

function chooseStorageClass(): StorageClass {
  const other = new AsyncLocalStorage<string>();
  // The kind that rests on async hooks has this member, and trying it out would slow every promise from then on.
  if ('enabled' in other) return AsyncLocalStorage;
  try {
    // In a scope of its own, so that the trial's storages do not stay in the frame of whoever imports Tercet.
    return AsyncLocalStorage.snapshot()(() => {
      const Candidate = storageOver(findFrameClass(other));
      return nestsRightly(new Candidate(), other) ? Candidate : AsyncLocalStorage;
    });
  } catch {
    return AsyncLocalStorage;
  }
}

/** An AsyncLocalStorage, with a quicker `run` where Node allows one. */
export const Storage: StorageClass = chooseStorageClass();
