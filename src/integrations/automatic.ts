import { aBoolean, anObject, either } from '../core/settings/options.js';
import { instrumentHttp } from './http/index.js';
import { type HttpOptions, resolveHttpOptions } from './http/options.js';

/** What `start()` traces by itself. */
export interface AutomaticOptions {
  /** Traces `node:http`, `node:https` and `fetch`. Default true. */
  http?: boolean | HttpOptions;
}

export const AUTOMATIC_CHECKS = { http: either(aBoolean, anObject) };

/** Checks the options and changes nothing. What it returns begins the tracing, and returns what stops it. */
export function prepareTracing(options: AutomaticOptions): () => () => void {
  const http = options.http === false ? undefined : resolveHttpOptions(options.http);
  return () => {
    const stops = http ? instrumentHttp(http) : [];
    return () => {
      for (const stop of stops) stop();
    };
  };
}
