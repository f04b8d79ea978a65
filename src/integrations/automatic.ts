import { aBoolean, anObject, either } from '../core/settings/options.js';
import { instrumentHttp2 } from '../http/http2/index.js';
import { instrumentHttp } from '../http/index.js';
import { type HttpOptions, resolveHttpOptions } from '../http/options.js';
import { traceFrameworks } from './frameworks/index.js';
import { checkLibraryOptions, type LibraryOptions, traceLibraries } from './libraries/index.js';

/** What `start()` traces by itself. */
export interface AutomaticOptions {
  /** Traces `node:http`, `node:https` and `fetch`. Default true. */
  http?: boolean | HttpOptions;
  /** Traces the databases, caches and RPC libraries that the application loads. Default true. */
  libraries?: boolean | LibraryOptions;
}

export const AUTOMATIC_CHECKS = { http: either(aBoolean, anObject), libraries: either(aBoolean, anObject) };

/** Checks the options and changes nothing. What it returns begins the tracing, and returns what stops it. */
export function prepareTracing(options: AutomaticOptions): () => () => void {
  const http = resolveHttpOptions(options.http || undefined);
  const libraries = typeof options.libraries === 'object' ? options.libraries : {};
  checkLibraryOptions(libraries);
  return () => {
    const stops = options.http === false ? [] : [...instrumentHttp(http), ...traceFrameworks()];
    if (options.libraries !== false) {
      const plain = options.http !== false && libraries.http2 !== false;
      stops.push(
        ...traceLibraries(libraries),
        ...instrumentHttp2({ http, plain, grpc: libraries.grpc !== false }),
      );
    }
    return () => {
      for (const stop of stops) stop();
    };
  };
}
