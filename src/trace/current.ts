import type { Span as ApiSpan, Context, SpanStatus } from '@opentelemetry/api';
import { activeContext, identityIn, servedRequest, spanIn } from '../core/context/storage.js';
import { report } from '../core/diagnostics.js';
import { AttributeList } from '../core/records/attributes.js';
import { detachTexts } from '../core/records/heap-size.js';
import { type Attributes, STATUSES, type StatusName } from '../core/records/records.js';
import { Span } from './span.js';
import { tracing } from './state.js';

/** The span that the calling code runs in, if any. */
export function currentSpan(): ApiSpan | undefined {
  return spanIn(activeContext());
}

/** The first span of the current trace in this process, such as a request's, for as long as that is open. */
export function rootSpan(): ApiSpan | undefined {
  const trace = identityIn(activeContext())?.trace;
  return trace?.isSequel ? undefined : (trace?.root as Span | undefined);
}

/**
 * Names the span of the HTTP request that is being served, and labels its metrics, by a route's template, such as
 * `/users/:id`. It beats what a router says. Does nothing outside a request.
 */
export function setRoute(template: string): void {
  if (typeof template === 'string' && template !== '') servedRequest(activeContext())?.pinRoute(template);
  else report('setRoute', "setRoute() was ignored: pass the route's template, such as '/users/:id'");
}

/** The current trace's id as 32 hex digits, or `undefined` outside a span. */
export function traceId(): string | undefined {
  return identityIn(activeContext())?.trace.id;
}

/** The current span's id as 16 hex digits, or `undefined` outside a span. */
export function spanId(): string | undefined {
  return identityIn(activeContext())?.spanContext().spanId;
}

/** Sets an attribute on the current span. Does nothing outside a span. */
export function setAttribute(key: string, value: unknown): void {
  currentSpan()?.setAttribute(key, value);
}

/** Sets attributes on the current span. Does nothing outside a span. */
export function setAttributes(attributes: Attributes): void {
  currentSpan()?.setAttributes(attributes);
}

/**
 * Puts attributes, such as the user or the tenant, on the local root and on each span and log record of its work that
 * ends from now on. They go into no header and no metric. Does nothing outside a span.
 */
export function setTraceAttributes(attributes: Attributes): void {
  const trace = identityIn(activeContext())?.trace;
  const limits = tracing.settings?.limits.span;
  if (trace === undefined || limits === undefined) return;
  const [given, all] = [new AttributeList(), new AttributeList()];
  given.setAll(attributes, limits);
  // They last as long as anything of the request does.
  const values = detachTexts(given.toObject());
  if (trace.attributes) all.fillFrom(trace.attributes, limits);
  all.setAll(values, limits);
  all.droppedAttributesCount += given.droppedAttributesCount;
  trace.attributes = all;
  // On any other span, its own value wins.
  const root = trace.root instanceof Span ? trace.root.recording?.data : undefined;
  for (const [key, value] of Object.entries(values))
    if (root?.get(key) !== undefined) root.set(key, value, limits);
}

/** Adds an event to the current span. Does nothing outside a span. */
export function addEvent(name: string, attributes?: Attributes): void {
  currentSpan()?.addEvent(name, attributes);
}

/** Sets the current span's status, as `setStatus('error', 'why')` or with the API's status object. */
export function setStatus(status: StatusName | SpanStatus, message?: string): void {
  currentSpan()?.setStatus(typeof status === 'string' ? { code: STATUSES.indexOf(status), message } : status);
}

/** Adds an `exception` event to the current span, and leaves its status alone. */
export function recordException(error: unknown): void {
  currentSpan()?.recordException(error as Error);
}

/** The span in `context` and its ancestors, innermost first, as far as they are still open. */
export function openSpansIn(context: Context): Span[] {
  const innermost = identityIn(context);
  const open = new Set<Span>();
  for (let span = innermost; span instanceof Span && span.recording; span = span.recording.parent)
    open.add(span);
  // An ended span has let go of its parent, but its trace still knows the root.
  if (innermost?.trace.root instanceof Span) open.add(innermost.trace.root);
  return [...open];
}
