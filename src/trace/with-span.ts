import type { Span as ApiSpan, Context } from '@opentelemetry/api';
import { activeContext, contextWith, storage } from '../core/context/storage.js';
import { type Observer, observe } from '../core/input/outcome.js';
import { DEFAULT_SCOPE } from '../core/records/scope.js';
import { exceptionAttributes } from '../privacy/errors/exception.js';
import { ERROR, Span } from './span.js';
import { openSpan, type SpanOptions } from './tracer.js';

/** Marks a span as failed by `error`, with the exception as an event. */
export function failSpan(span: ApiSpan, error: unknown): void {
  if (span instanceof Span) span.fail(error);
  else if (span.isRecording()) {
    const attributes = exceptionAttributes(error);
    span
      .addEvent('exception', attributes)
      .setStatus({ code: ERROR, message: attributes['exception.message'] });
  }
}

export const endSpan: Observer<ApiSpan> = {
  succeeded: (span) => span.end(),
  failed(span, error) {
    failSpan(span, error);
    span.end();
  },
};

/** Runs `work` with `span` current, and tells `observer` how it ended. */
export function runInSpan<T, S extends ApiSpan>(
  context: Context,
  span: S,
  work: (span: S) => T,
  observer: Observer<S> = endSpan,
): T {
  const inside = contextWith(context, span);
  let result: T;
  try {
    result = storage.run(inside, work, span);
  } catch (error) {
    observer.failed(span, error);
    throw error;
  }
  return observe(result, span, observer, inside);
}

/** Throws unless the last argument of `withSpan` or one of its kin is the function to run. */
export function requireWork<F>(caller: string, work: F | undefined): F {
  if (typeof work !== 'function')
    throw new TypeError(`${caller}(): the last argument must be the function to run`);
  return work;
}

/**
 * Runs `fn` in a new span and returns what it returns. The span ends when `fn` returns or its promise
 * settles. A throw or rejection is recorded on the span and passed on unchanged.
 */
export function withSpan<T>(name: string, fn: (span: ApiSpan) => T): T;
/** As above, with a kind, attributes or links for the span. */
export function withSpan<T>(name: string, options: SpanOptions | undefined, fn: (span: ApiSpan) => T): T;
export function withSpan<T>(
  name: string,
  second: SpanOptions | undefined | ((span: ApiSpan) => T),
  third?: (span: ApiSpan) => T,
): T {
  const short = typeof second === 'function';
  const work = short ? second : requireWork('withSpan', third);
  const context = activeContext();
  return runInSpan(context, openSpan(DEFAULT_SCOPE, name, short ? undefined : second, context), work);
}

/** Starts a child of the current span without making it current. The caller must `end()` it. */
export function startSpan(name: string, options?: SpanOptions): ApiSpan {
  return openSpan(DEFAULT_SCOPE, name, options, activeContext());
}
