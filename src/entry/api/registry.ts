// Where every copy of `@opentelemetry/api`, and of `@opentelemetry/api-logs`, looks for its providers.

export type ApiPart = 'context' | 'trace' | 'metrics' | 'logs' | 'propagation';

const API = Symbol.for('opentelemetry.js.api.1');
const LOGS_PACKAGE = Symbol.for('io.opentelemetry.js.api.logs');

const globals = globalThis as {
  [API]?: Partial<Record<ApiPart, unknown>>;
  [LOGS_PACKAGE]?: (version: number) => unknown;
};

/** Absent until something has registered. */
export function apiRegistry(): Partial<Record<ApiPart, unknown>> | undefined {
  return globals[API];
}

/** What is registered for one part of the API. The API has no accessor for the context manager or the propagator. */
export function registered(part: ApiPart): unknown {
  const provider = globals[API]?.[part] as { getDelegate?(): unknown } | undefined;
  return provider?.getDelegate?.() ?? provider;
}

/** Offers `provider` to `@opentelemetry/api-logs`, without loading it. Returns the one that it has. */
export function offerToLogsPackage(provider: object): unknown {
  globals[LOGS_PACKAGE] ??= () => provider;
  return globals[LOGS_PACKAGE](1);
}
