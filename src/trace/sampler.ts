import type { Attributes, Context, Link, SpanKind, TraceState } from '@opentelemetry/api';
import { LocalTrace, type SpanIdentity } from '../core/context/identity.js';
import { identityIn } from '../core/context/storage.js';
import { report } from '../core/diagnostics.js';
import { check, checkValue } from '../core/settings/options.js';

// The API's `SamplingDecision`.
export const DROP = 0;
const RECORD_ONLY = 1;
export const SAMPLE = 2;

/** Decides whether a span is recorded. The shape is OpenTelemetry's, so the official SDK's samplers fit. */
export interface Sampler {
  shouldSample(
    context: Context,
    traceId: string,
    name: string,
    kind: SpanKind,
    attributes: Attributes,
    links: Link[],
  ): { decision: number; attributes?: Readonly<Attributes>; traceState?: TraceState };
}

/** A span about to start. A sampler may replace `traceState` and set `added`. */
export interface Candidate {
  readonly context: Context;
  readonly parent: SpanIdentity | undefined;
  readonly trace: LocalTrace;
  readonly name: string;
  readonly kind: SpanKind;
  readonly attributes: Attributes | undefined;
  readonly links: Link[] | undefined;
  traceState: TraceState | undefined;
  added: Attributes | undefined;
}

/** A sampler as the tracer calls it: with no id turned into hex and no result object. */
export class Decider implements Sampler {
  constructor(
    private readonly description: string,
    readonly decide: (candidate: Candidate) => number,
  ) {}

  shouldSample(
    ...[context, traceId, name, kind, attributes, links]: Parameters<Sampler['shouldSample']>
  ): ReturnType<Sampler['shouldSample']> {
    const parent = identityIn(context);
    const trace = LocalTrace.parse(traceId);
    const traceState = parent?.traceState;
    const candidate = { context, parent, trace, name, kind, attributes, links, traceState, added: undefined };
    return {
      decision: this.decide(candidate),
      attributes: candidate.added,
      traceState: candidate.traceState,
    };
  }

  toString(): string {
    return this.description;
  }
}

export const aSampler = check(
  'a sampler, such as ratioSampler(0.1)',
  (value) => typeof (value as Sampler | undefined)?.shouldSample === 'function',
);

/** Checks and adapts a sampler. Someone else's that throws keeps the span: a bug there should lose nothing. */
export function toDecider(where: string, sampler: Sampler): Decider {
  checkValue(where, sampler, aSampler);
  if (sampler instanceof Decider) return sampler;
  return new Decider('custom', (candidate) => {
    const { context, trace, name, kind, attributes = {}, links = [] } = candidate;
    try {
      const result = sampler.shouldSample(context, trace.id, name, kind, attributes, links);
      candidate.traceState = result.traceState ?? candidate.traceState;
      candidate.added = result.attributes;
      return result.decision === DROP || result.decision === RECORD_ONLY ? result.decision : SAMPLE;
    } catch (error) {
      report('sampler', 'the sampler threw, so the span is kept', error);
      return SAMPLE;
    }
  });
}
