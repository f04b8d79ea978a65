export function failure(code: string): Error {
  return Object.assign(new Error(code), { code });
}

/** The innermost code says the most: a cancelled stream is caused by a refused connection. */
export function codeOf(error: unknown): string {
  const { code, cause } = (error ?? {}) as { code?: unknown; cause?: unknown };
  if (cause instanceof Error && cause !== error && 'code' in cause) return codeOf(cause);
  return typeof code === 'string' ? code : 'UNKNOWN';
}
