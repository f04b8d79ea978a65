// Edge runtimes have none of Node's modules. There, the application's code runs, and nothing is recorded.
import { INVALID_SPAN_CONTEXT, type Span, trace } from '@opentelemetry/api';

const SPAN: Span = trace.wrapSpanContext(INVALID_SPAN_CONTEXT);

let warned = false;

/** Stands for every call that would have recorded something. */
export function lose(): undefined {
  if (warned) return;
  warned = true;
  console.warn(
    "tercet: nothing is recorded in the edge runtime. Run this code in Node.js, as with runtime = 'nodejs'",
  );
}

export function nothing(): undefined {}

export async function nothingLater(): Promise<void> {}

/** Stands for every function whose last argument is the work to run. */
export function runLast<T>(...args: unknown[]): T {
  lose();
  return (args.at(-1) as (span: Span) => T)(SPAN);
}

export function lostSpan(): Span {
  lose();
  return SPAN;
}
