import { SAMPLED, type SpanIdentity } from '../core/context/identity.js';
import { matches } from '../core/input/patterns.js';
import { toText } from '../core/input/text.js';
import { monotonic } from '../core/platform/clock.js';
import { SPAN_KINDS, type SpanKindName } from '../core/records/records.js';
import { readChoice, readRatio } from '../core/settings/environment.js';
import {
  aNumber,
  anObject,
  aPattern,
  aRatio,
  checkOptions,
  checkValue,
  listOf,
  oneOf,
} from '../core/settings/options.js';
import { aSampler, type Candidate, Decider, DROP, SAMPLE, type Sampler, toDecider } from './sampler.js';
import { tracing } from './state.js';
import { Threshold, withoutFalseThreshold, withThreshold } from './threshold.js';

/** Keeps every span. */
export function alwaysSampler(): Sampler {
  return new Decider('always', () => SAMPLE);
}

/** Keeps no span. Context still passes on. */
export function neverSampler(): Sampler {
  return new Decider('never', (candidate) => {
    candidate.traceState = withThreshold(candidate.traceState);
    return DROP;
  });
}

/** Keeps `ratio` (0 to 1) of all traces, by their id, so that services with the same ratio keep the same ones. */
export function ratioSampler(ratio: number): Sampler {
  checkValue('ratioSampler(): the ratio', ratio, aRatio);
  const threshold = Threshold.forRatio(ratio);
  const alone = withThreshold(undefined, threshold);
  return new Decider(`ratio(${ratio})`, (candidate) => {
    const { trace, traceState } = candidate;
    const keep = threshold?.keeps(trace, traceState) ?? false;
    if (!keep) candidate.traceState = withThreshold(traceState);
    else
      candidate.traceState =
        !traceState || traceState === alone ? alone : withThreshold(traceState, threshold);
    return keep ? SAMPLE : DROP;
  });
}

function follow(candidate: Candidate, parent: SpanIdentity): number {
  const sampled = (parent.flags & SAMPLED) !== 0;
  if (parent.isRemote && candidate.traceState) {
    candidate.traceState = withoutFalseThreshold(candidate.trace, candidate.traceState, sampled);
  }
  return sampled ? SAMPLE : DROP;
}

/** Does as the parent did, here or in another service, and asks `root` about a span that has none. */
export function parentBasedSampler(root: Sampler = alwaysSampler()): Sampler {
  const forRoots = toDecider('parentBasedSampler(): the root sampler', root);
  return new Decider(`parentBased(${forRoots})`, (candidate) =>
    candidate.parent === undefined ? forRoots.decide(candidate) : follow(candidate, candidate.parent),
  );
}

/** Keeps at most `perSecond` traces a second. A span with a parent in this process does as that parent did. */
export function rateLimitSampler(perSecond: number): Sampler {
  checkValue('rateLimitSampler(): the rate', perSecond, aNumber(0, Number.MAX_SAFE_INTEGER));
  const capacity = perSecond === 0 ? 0 : Math.max(1, perSecond);
  let tokens = capacity;
  let refilledAt = monotonic();
  return new Decider(`rateLimit(${perSecond})`, (candidate) => {
    const { parent } = candidate;
    if (parent && !parent.isRemote) return follow(candidate, parent);
    const time = monotonic();
    tokens = Math.min(capacity, tokens + (Math.max(0, time - refilledAt) * perSecond) / 1000);
    refilledAt = time;
    // A rate is no probability, so no threshold describes what is kept.
    candidate.traceState = withThreshold(candidate.traceState);
    if (tokens < 1) return DROP;
    tokens--;
    return SAMPLE;
  });
}

/** Hands the spans that match every given condition to `sampler`. */
export interface SamplingRule {
  /** The name that the span starts with. An HTTP server span's route is not yet known then: match `url.path`. */
  name?: string | RegExp;
  kind?: SpanKindName;
  /** Attributes given at the span's start. */
  attributes?: Record<string, string | number | boolean | RegExp>;
  sampler: Sampler;
}

function compileRule(rule: SamplingRule): { applies(candidate: Candidate): boolean; decider: Decider } {
  const checks = { name: aPattern, kind: oneOf(SPAN_KINDS), attributes: anObject, sampler: aSampler };
  checkOptions('ruleSampler(): a rule', rule, checks);
  const { name, kind } = rule;
  const wanted = Object.entries(rule.attributes ?? {});
  return {
    decider: toDecider("ruleSampler(): a rule's sampler", rule.sampler),
    applies: (candidate) =>
      (name === undefined || matches(name, candidate.name)) &&
      (kind === undefined || kind === SPAN_KINDS[candidate.kind]) &&
      wanted.every(([key, expected]) => {
        const actual = candidate.attributes?.[key];
        if (typeof expected !== 'object') return actual === expected;
        return actual !== undefined && matches(expected, toText(actual));
      }),
  };
}

/** Asks the sampler of the first rule that matches, or `fallback`, which by default follows the parent. */
export function ruleSampler(
  rules: readonly SamplingRule[],
  fallback: Sampler = parentBasedSampler(),
): Sampler {
  checkValue('ruleSampler(): the rules', rules, listOf(anObject));
  const compiled = rules.map(compileRule);
  const otherwise = toDecider('ruleSampler(): the fallback', fallback);
  return new Decider(`rules(${rules.length})`, (candidate) =>
    (compiled.find((rule) => rule.applies(candidate))?.decider ?? otherwise).decide(candidate),
  );
}

/** Replaces the sampler while the service runs. Spans that have started keep their decision. */
export function setSampler(sampler: Sampler): void {
  const decider = toDecider('setSampler(): the sampler', sampler);
  if (tracing.settings) tracing.settings.sampler = decider;
  else if (!tracing.disabled)
    throw new Error('setSampler(): Tercet is not running; pass { sampler } to start()');
}

const NAMED = ['always_on', 'always_off', 'traceidratio'];

export function samplerFromEnvironment(): Sampler {
  const choices = [...NAMED, ...NAMED.map((name) => `parentbased_${name}`)];
  const name = readChoice('OTEL_TRACES_SAMPLER', choices) ?? 'parentbased_always_on';
  let sampler = alwaysSampler();
  if (name.endsWith('always_off')) sampler = neverSampler();
  if (name.endsWith('traceidratio')) sampler = ratioSampler(readRatio('OTEL_TRACES_SAMPLER_ARG') ?? 1);
  return name.startsWith('parentbased_') ? parentBasedSampler(sampler) : sampler;
}
