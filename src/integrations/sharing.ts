// For an integration whose span other instrumentations may share. `trace/operation.ts` decides when they do.
import type { Span as ApiSpan } from '@opentelemetry/api';
import { NONE, type Scope } from '../core/records/records.js';
import { getMeter, type ScopedMeter } from '../metrics/meter/meter.js';
import { Span } from '../trace/span.js';

export function sharersOf(span: ApiSpan): readonly Scope[] {
  return (span instanceof Span && span.operation?.others) || NONE;
}

/** Whether another instrumentation of the span has a metric of this name, and so measures the operation too. */
export function isMeasuredElsewhere(span: ApiSpan, metric: string): boolean {
  const sharers = sharersOf(span);
  return (
    sharers.length > 0 &&
    sharers.some(({ name, version }) => (getMeter(name, version) as ScopedMeter).has(metric))
  );
}

/** Ends our use of `span`. Runs `last` just before it really ends, which is when all who share it have ended it. */
export function endShared(span: ApiSpan, last: () => void): void {
  if (span instanceof Span && span.operation && span.operation.holders > 0) span.operation.beforeEnd = last;
  else last();
  span.end();
}
