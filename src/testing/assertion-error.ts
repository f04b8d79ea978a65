/** What a failed assertion throws. `node:assert` is slow to load, so that waits for the first failure. */
export function assertionError(message: string): Error {
  return new (process.getBuiltinModule('node:assert').AssertionError)({ message });
}
