import { type Context, createContextKey, ROOT_CONTEXT, type Span } from '@opentelemetry/api';
import { Storage } from './frames.js';
import { type LocalTrace, SpanIdentity, type TraceRequest } from './identity.js';

const SPAN_KEY = createContextKey('OpenTelemetry Context Key SPAN');
export const RPC_METADATA_KEY = createContextKey('OpenTelemetry SDK Context Key RPC_METADATA');
/** The local trace of the request that is being served, in a context whose span belongs to another. */
const SERVING_KEY = Symbol('tercet.serving');
const SUPPRESS_KEY = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

/** The one context that traces, metrics and logs share. */
export const storage = new Storage<Context | undefined>();

/**
 * A context with its span in a field. The API's own copies a Map and makes three closures for each span.
 * `others` never holds a span, so a context keeps no ancestor alive.
 */
class SpanScope implements Context {
  constructor(
    readonly span: Span | undefined,
    readonly others: Context,
  ) {}

  getValue(key: symbol): unknown {
    if (key === SPAN_KEY) return this.span;
    const value = this.others.getValue(key);
    return value === undefined && key === RPC_METADATA_KEY ? servedRequest(this) : value;
  }

  setValue(key: symbol, value: unknown): Context {
    if (key === SPAN_KEY) return new SpanScope(value as Span, this.others);
    return new SpanScope(this.span, this.others.setValue(key, value));
  }

  deleteValue(key: symbol): Context {
    if (key === SPAN_KEY) return new SpanScope(undefined, this.others);
    return new SpanScope(this.span, this.others.deleteValue(key));
  }
}

let inherited: Context = ROOT_CONTEXT;

/** Sets the context of code that runs in no other: the one that the parent process passed down. */
export function inheritContext(context: Context): void {
  inherited = context;
}

/** The context that the calling code runs in. */
export function activeContext(): Context {
  return storage.getStore() ?? inherited;
}

export function spanIn(context: Context): Span | undefined {
  if (context instanceof SpanScope) return context.span;
  return context === ROOT_CONTEXT ? undefined : (context.getValue(SPAN_KEY) as Span | undefined);
}

/** As `spanIn`, but it calls nothing, and so does not see into a context that the API has made. */
export function peekSpan(context: Context | undefined): Span | undefined {
  return context instanceof SpanScope ? context.span : undefined;
}

/** A copy of `context` in which `span` is the current span. */
export function contextWith(context: Context, span: Span): Context {
  if (context instanceof SpanScope) return new SpanScope(span, context.others);
  return new SpanScope(span, spanIn(context) ? context.deleteValue(SPAN_KEY) : context);
}

/** The identity of the span in `context`, whoever made that span. */
export function identityIn(context: Context): SpanIdentity | undefined {
  const span = spanIn(context);
  if (span instanceof SpanIdentity) return span;
  return span ? SpanIdentity.parse(span.spanContext()) : undefined;
}

function servingTrace(context: Context): LocalTrace | undefined {
  const trace = identityIn(context)?.trace;
  return trace?.request ? trace : (context.getValue(SERVING_KEY) as LocalTrace | undefined);
}

/** The HTTP request whose handler runs in `context`. */
export function servedRequest(context: Context): TraceRequest | undefined {
  return servingTrace(context)?.request;
}

/** `next`, for a handler that leaves `context` for a trace that it has read from headers itself. */
export function stillServing(context: Context, next: Context): Context {
  const trace = servingTrace(context);
  return trace?.request ? next.setValue(SERVING_KEY, trace) : next;
}

/** Whether the ecosystem's mark for "do not trace this" is set. */
export function isSuppressed(context: Context): boolean {
  const others = context instanceof SpanScope ? context.others : context;
  return others !== ROOT_CONTEXT && others.getValue(SUPPRESS_KEY) === true;
}

/** Where our own work runs: outside the application's traces, and never traced itself. */
export const UNTRACED: Context = ROOT_CONTEXT.setValue(SUPPRESS_KEY, true);

/** Where exporters run. What they log is not exported, or an exporter that logs would feed itself for ever. */
export const EXPORTING: Context = ROOT_CONTEXT.setValue(SUPPRESS_KEY, true);

export function isExporting(context: Context): boolean {
  return (context instanceof SpanScope ? context.others : context) === EXPORTING;
}

/** HTTP servers of our own, whose requests are not traced. */
export const ownServers = new WeakSet<object>();

/** `context`, with its span and baggage, but with no new spans. */
export function suppressing(context: Context): Context {
  if (isSuppressed(context)) return context;
  const others = context instanceof SpanScope ? context.others : context;
  return others === ROOT_CONTEXT
    ? new SpanScope(peekSpan(context), UNTRACED)
    : context.setValue(SUPPRESS_KEY, true);
}

export function untraced<T>(work: () => T): T {
  return storage.run(UNTRACED, work);
}
