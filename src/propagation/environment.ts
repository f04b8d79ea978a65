import { type Context, ROOT_CONTEXT } from '@opentelemetry/api';
import { activeContext } from '../core/context/storage.js';
import { readString } from '../core/settings/environment.js';
import { propagator } from './propagators.js';

/** `x-b3-traceid` travels as `X_B3_TRACEID`. */
function variableFor(header: string): string {
  return header.toUpperCase().replace(/\W/g, '_');
}

export function contextFromEnvironment(): Context {
  return propagator.extract(ROOT_CONTEXT, undefined, {
    keys: () => propagator.fields(),
    get: (_carrier, header) => readString(variableFor(header)),
  });
}

/**
 * A copy of `env` with the current trace in `TRACEPARENT`, for the `env` option of a child process or a
 * worker thread. `start()` there carries the trace on.
 */
export function injectEnv(
  env: Readonly<Record<string, string | undefined>> = process.env,
): Record<string, string | undefined> {
  const copy = { ...env };
  for (const header of propagator.fields()) delete copy[variableFor(header)];
  propagator.inject(activeContext(), copy, {
    set(_carrier, header, value) {
      copy[variableFor(header)] = value;
    },
  });
  return copy;
}
