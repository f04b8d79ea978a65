type AnyMethod = (...args: never[]) => unknown;

/** A method of another package, whose arguments are passed on unread. */
export type Method<Self = unknown> = (this: Self, ...args: unknown[]) => unknown;

/**
 * Replaces a method with `wrap(original)`, and returns what puts it back. If someone else has wrapped
 * ours in the meantime, theirs stays, and ours passes straight through from then on.
 */
export function patch<F extends AnyMethod>(
  target: object,
  key: PropertyKey,
  wrap: (original: F) => F,
): () => void {
  const methods = target as Record<PropertyKey, AnyMethod>;
  const own = Object.getOwnPropertyDescriptor(target, key);
  const original = methods[key] as F;
  let current = wrap(original);
  function patched(this: unknown, ...args: never[]): unknown {
    return current.apply(this, args);
  }
  Object.defineProperty(target, key, {
    value: patched,
    configurable: true,
    writable: true,
    enumerable: own?.enumerable,
  });
  return () => {
    current = original;
    if (methods[key] !== patched) return;
    if (own) Object.defineProperty(target, key, own);
    else delete methods[key];
  };
}

/** Adds `target` to `seen`, and says whether it was not there before. */
export function isNew(seen: WeakSet<object>, target: object): boolean {
  if (seen.has(target)) return false;
  seen.add(target);
  return true;
}
