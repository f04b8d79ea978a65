import type { Method, ServedRequest } from 'tercet/instrument';

/** Calls a router's handler, and records what it throws or rejects with. The error goes on as it would have. */
export function runHandler(
  served: ServedRequest | undefined,
  handler: Method,
  self: unknown,
  args: unknown[],
): unknown {
  if (!served) return handler.apply(self, args);
  const record = (error: unknown): never => {
    served.recordError(error);
    throw error;
  };
  try {
    const result = handler.apply(self, args);
    return result instanceof Promise ? result.then(undefined, record) : result;
  } catch (error) {
    return record(error);
  }
}

/** Gives `wrapper` the name, the length and the properties of `handler`, by which routers tell handlers apart. */
export function alike<F extends Method>(wrapper: Method, handler: F): F {
  Object.defineProperties(wrapper, { name: { value: handler.name }, length: { value: handler.length } });
  return Object.assign(wrapper, handler);
}
