import type { Context, Link, SpanKind, TracerProvider } from '@opentelemetry/api';
import type { LocalTrace } from '../core/context/identity.js';
import type { CompactSpan, SpanSink } from '../core/records/compact.js';
import type { RecordLimits } from '../core/records/limits.js';
import type { Attributes, Scope } from '../core/records/records.js';
import type { Decider } from './sampler.js';
import type { Span } from './span.js';

/** Told of each sampled span as it starts, and as it is about to end and can still be changed. */
export interface SpanWatcher {
  started(span: Span, data: CompactSpan, context: Context): void;
  ending(data: CompactSpan): void;
}

/** Decides whether a span of a call or a request is one that is open already. */
export interface SpanSharing {
  /** Gives that span, or else the one that `open` starts. */
  start(
    scope: Scope,
    name: string,
    kind: SpanKind,
    options: { attributes?: Attributes; links?: Link[]; root?: boolean },
    context: Context,
    open: () => Span,
  ): Span;
}

/**
 * What an error means for the work that it ended. An `'expected'` one is recorded as an event and fails nothing, and
 * `'flow'` is a framework's way to leave a function, of which nothing is recorded.
 */
export type Verdict = 'failure' | 'expected' | 'flow';

/** Never throws. */
export type Judge = (error: unknown, trace: LocalTrace | undefined) => Verdict;

/** What `start()` hands to the trace signal. */
export interface TraceSettings {
  readonly sink: SpanSink;
  readonly limits: RecordLimits;
  readonly watcher: SpanWatcher | undefined;
  readonly sharing: SpanSharing;
  readonly judge: Judge;
  /** Whether a library's call that no span is around goes without one of its own. */
  readonly requireParent: boolean;
  sampler: Decider;
}

export const PARENT_ORIGINS = ['none', 'local', 'remote'] as const;
/** Indexed by the API's `SamplingDecision`. */
export const SAMPLING_RESULTS = ['DROP', 'RECORD_ONLY', 'RECORD_AND_SAMPLE'] as const;

export const tracing = {
  /** Absent before `start()` and after `shutdown()`, when spans only pass their parent's context on. */
  settings: undefined as TraceSettings | undefined,
  /** Where spans are started instead, while another copy of Tercet runs in this one's place. */
  elsewhere: undefined as TracerProvider | undefined,
  /** Called for each span that there is nowhere to start. It may set `elsewhere`. */
  whileStopped: undefined as (() => void) | undefined,
  /** Set by `OTEL_SDK_DISABLED`, which must not make a correct program throw. */
  disabled: false,
  /** Spans started, at [origin * 3 + decision]. */
  started: new Float64Array(PARENT_ORIGINS.length * SAMPLING_RESULTS.length),
  /** Spans that are recording now. */
  live: 0,
};

export const judge: Judge = (error, trace) => tracing.settings?.judge(error, trace) ?? 'failure';

export function bothWatchers(
  first: SpanWatcher | undefined,
  second: SpanWatcher | undefined,
): SpanWatcher | undefined {
  if (!first || !second) return first ?? second;
  return {
    started(...args) {
      first.started(...args);
      second.started(...args);
    },
    ending(data) {
      first.ending(data);
      second.ending(data);
    },
  };
}
