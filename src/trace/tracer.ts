import {
  type Span as ApiSpan,
  type Context,
  INVALID_SPAN_CONTEXT,
  type Link,
  type SpanKind,
  type TimeInput,
  type Tracer,
  trace as traceApi,
} from '@opentelemetry/api';
import { LocalTrace, RANDOM, SAMPLED, type SpanIdentity } from '../core/context/identity.js';
import { lastWord, leadingWord } from '../core/context/ids.js';
import {
  activeContext,
  contextWith,
  identityIn,
  isSuppressed,
  spanIn,
  storage,
} from '../core/context/storage.js';
import { report } from '../core/diagnostics.js';
import { toText } from '../core/input/text.js';
import { fromTimeInput, monotonic, wallOffset } from '../core/platform/clock.js';
import { CompactSpan } from '../core/records/compact.js';
import { type Attributes, type Scope, SPAN_KINDS, type SpanKindName } from '../core/records/records.js';
import { byScope } from '../core/records/scope.js';
import { openSpans } from './open-spans.js';
import { type Candidate, DROP, SAMPLE } from './sampler.js';
import { Span } from './span.js';
import { type TraceSettings, tracing } from './state.js';

/** How a span starts. */
export interface SpanOptions {
  /** Default `'internal'`. */
  kind?: SpanKindName | SpanKind;
  /** Samplers see these, but not attributes that are set later. */
  attributes?: Attributes;
  /** Spans that this one is related to without being their child. */
  links?: Link[];
  /** Starts a new trace, whatever span is current. */
  root?: boolean;
  /** Default: now. */
  startTime?: TimeInput;
}

const NO_OPTIONS: SpanOptions = {};

export const INVALID_SPAN: ApiSpan = traceApi.wrapSpanContext(INVALID_SPAN_CONTEXT);

/** Starts a span under the one in `context`. Never throws. One that is `alone` is not offered for sharing. */
export function openSpan(
  scope: Scope,
  name: string,
  options: SpanOptions | undefined,
  context: Context,
  alone = false,
): ApiSpan {
  const { settings } = tracing;
  try {
    if (isSuppressed(context)) return INVALID_SPAN;
    if (settings === undefined) return withoutSession(scope, name, options, context);
    const given = options ?? NO_OPTIONS;
    const text = typeof name === 'string' ? name : toText(name);
    const kind = given.kind === undefined ? 0 : toKind(given.kind);
    if (kind === 0 || alone || !given.attributes) return sample(settings, scope, text, kind, given, context);
    return startShared(settings, scope, text, kind, given, context);
  } catch (error) {
    report('startSpan', `the span "${toText(name)}" could not be started`, error);
    return INVALID_SPAN;
  }
}

/** With no SDK running, the caller's context still reaches whatever is called next. */
function withoutSession(
  scope: Scope,
  name: string,
  options: SpanOptions | undefined,
  context: Context,
): ApiSpan {
  const { elsewhere: before } = tracing;
  tracing.whileStopped?.();
  if (tracing.elsewhere) {
    const kind = toKind(options?.kind ?? 0);
    return tracing.elsewhere
      .getTracer(scope.name, scope.version)
      .startSpan(name, { ...options, kind }, before ? context : activeContext());
  }
  const parent = options?.root ? undefined : spanIn(context);
  return parent ? traceApi.wrapSpanContext(parent.spanContext()) : INVALID_SPAN;
}

/** Apart from `openSpan`, whose arguments its closure would otherwise move to the heap for every span. */
function startShared(...args: Parameters<typeof sample>): Span {
  const [settings, ...span] = args;
  return settings.sharing.start(...span, () => sample(...args));
}

function sample(
  settings: TraceSettings,
  scope: Scope,
  name: string,
  kind: SpanKind,
  options: SpanOptions,
  context: Context,
): Span {
  const parent = options.root ? undefined : identityIn(context);
  const trace = parent === undefined ? LocalTrace.create() : partUnder(parent);
  const { attributes, links } = options;
  const candidate: Candidate = {
    context: options.root ? traceApi.deleteSpan(context) : context,
    parent,
    trace,
    name,
    kind,
    attributes,
    links,
    traceState: parent?.traceState,
    added: undefined,
  };
  const decision = settings.sampler.decide(candidate);
  const origin = parent === undefined ? 0 : parent.isRemote ? 2 : 1;
  (tracing.started[origin * 3 + decision] as number)++;
  const flags = (parent === undefined ? RANDOM : parent.flags & RANDOM) | (decision === SAMPLE ? SAMPLED : 0);
  const span = new Span(trace, leadingWord(), lastWord('spans'), flags, candidate.traceState);
  if (trace !== parent?.trace) trace.root = span;
  if (decision === DROP) return span;

  const reading = monotonic();
  const offset = wallOffset(reading);
  const given = options.startTime === undefined ? undefined : fromTimeInput(options.startTime);
  const data = new CompactSpan(span, scope, name, kind, given ?? reading + offset);
  if (parent !== undefined) {
    data.parentHigh = parent.high;
    data.parentLow = parent.low;
    data.parentIsRemote = parent.isRemote;
  }
  span.recording = {
    data,
    settings,
    parent,
    offset,
    ending: false,
    excused: undefined,
    span,
    older: undefined,
    newer: undefined,
  };
  tracing.live++;
  openSpans.add(span.recording);
  if (attributes !== undefined) data.setAll(attributes, settings.limits.span);
  if (candidate.added !== undefined) data.setAll(candidate.added, settings.limits.span);
  if (links !== undefined) span.addLinks(links);
  if (decision === SAMPLE) settings.watcher?.started(span, data, candidate.context);
  return span;
}

function partUnder(parent: SpanIdentity): LocalTrace {
  if (!(parent instanceof Span)) return parent.trace.branch();
  return parent.isLive ? parent.trace : parent.trace.sequel();
}

function toKind(kind: SpanKindName | SpanKind): SpanKind {
  const index = typeof kind === 'number' ? kind : SPAN_KINDS.indexOf(kind);
  if (SPAN_KINDS[index] !== undefined) return index;
  report('kind', `unknown span kind "${toText(kind)}"; use one of ${SPAN_KINDS.join(', ')}`);
  return 0;
}

type Work = (span: ApiSpan) => unknown;

/** The scopes of the tracers that have been taken, of which there is a limited number. */
export const tracerNames = new Set<string>();

class ScopedTracer implements Tracer {
  constructor(private readonly scope: Scope) {
    tracerNames.add(scope.name);
  }

  startSpan(name: string, options?: SpanOptions, context?: Context): ApiSpan {
    return openSpan(this.scope, name, options, context ?? activeContext());
  }

  startActiveSpan<F extends Work>(
    name: string,
    second: SpanOptions | F,
    third?: Context | F,
    fourth?: F,
  ): ReturnType<F> {
    const work = (fourth ?? third ?? second) as F;
    const context = (fourth === undefined ? undefined : (third as Context | undefined)) ?? activeContext();
    const span = openSpan(this.scope, name, typeof second === 'function' ? undefined : second, context);
    return storage.run(contextWith(context, span), work, span) as ReturnType<F>;
  }
}

/** An `@opentelemetry/api` tracer whose spans carry the scope `name`. It may be made before `start()`. */
export const getTracer: (name?: string, version?: string, options?: { schemaUrl?: string }) => Tracer =
  byScope((scope) => new ScopedTracer(scope));
