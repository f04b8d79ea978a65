import type { LocalTrace } from '../../core/context/identity.js';
import { EXPORTING, storage } from '../../core/context/storage.js';
import { attempt, callHook, report } from '../../core/diagnostics.js';
import { now, realMonotonic } from '../../core/platform/clock.js';
import { cancel, later } from '../../core/platform/timers.js';
import type { CompactSpan, SpanSink } from '../../core/records/compact.js';
import type { RecordAttributes, SpanRecord } from '../../core/records/records.js';
import { aDelay, aFunction, aNumber, anInteger, aRatio, checkOptions } from '../../core/settings/options.js';
import { ERROR, Span } from '../../trace/span.js';
import { Threshold } from '../../trace/threshold.js';
import { packSpan } from './held-size.js';
import { type Hold, type HoldPolicy, Holds } from './holds.js';

/** Keeps the local traces that failed or were slow, and a share of the rest. */
export interface TailSamplingOptions {
  /** The share of unremarkable traces to keep, 0 to 1. Default 0.1. */
  ratio?: number;
  /** A trace with a span that took longer is kept. Default 1,000. */
  slowerThanMs?: number;
  /** Spans held while their traces are undecided. Past it, the oldest trace is kept undecided. Default 10,000. */
  maxSpans?: number;
  /** How long spans wait for their root to end before they are kept undecided, and after it for a late failure. Default 30,000. */
  maxWaitMs?: number;
  /** Asked about a trace that would be discarded, with its spans. Returning `true`, or a throw, keeps it. */
  keep?(spans: readonly SpanRecord[]): boolean;
}

/** For all traces together. */
const MAX_BYTES = 32 * 2 ** 20;

function openRootOf({ root }: LocalTrace): CompactSpan | undefined {
  return root instanceof Span ? root.recording?.data : undefined;
}

/**
 * Holds a trace's spans until it shows itself worth keeping, or its local root ends. Whenever a
 * decision is forced early, the trace is kept: it might yet fail, and then it should be whole.
 */
export class TailSampler implements SpanSink, HoldPolicy<CompactSpan> {
  readonly lingerMs: number;
  private readonly holds: Holds<CompactSpan>;
  /** When each kept trace last had a span passed on. */
  private readonly kept = new WeakMap<LocalTrace, number>();
  private readonly threshold: Threshold | undefined;
  private readonly slowerThanMs: number;
  private readonly maxSpans: number;

  constructor(
    private readonly options: TailSamplingOptions,
    private readonly resource: RecordAttributes,
    private readonly next: SpanSink,
  ) {
    const checks = {
      ratio: aRatio,
      slowerThanMs: aNumber(0),
      maxSpans: anInteger(1),
      maxWaitMs: aDelay,
      keep: aFunction,
    };
    checkOptions('start(): tailSampling', options, checks);
    this.threshold = Threshold.forRatio(options.ratio ?? 0.1);
    this.slowerThanMs = options.slowerThanMs ?? 1000;
    this.maxSpans = options.maxSpans ?? 10_000;
    this.lingerMs = options.maxWaitMs ?? 30_000;
    this.holds = new Holds(this, this.maxSpans, MAX_BYTES);
  }

  get counts(): { held: number; discarded: number } {
    return { held: this.holds.waiting.count, discarded: this.holds.discarded };
  }

  span(span: CompactSpan): void {
    const { trace, traceState } = span.identity;
    const root = openRootOf(trace);
    if (this.threshold?.keeps(trace, traceState)) this.next.span(span);
    else if (this.isRemarkable(span, root) || (!root && this.isWanted(trace, span))) {
      this.keep(trace);
      this.next.span(span);
    } else this.hold(trace, span, root);
  }

  /** Passes on all that is undecided, because the process or the SDK is about to end. */
  release(): void {
    const { waiting } = this.holds;
    while (waiting.oldest) this.keep(waiting.oldest.trace);
  }

  failed({ trace }: Hold<CompactSpan>): void {
    this.passOn(trace);
  }

  /** The root's span is still to come, and has its say. */
  ended(): void {}

  private isRemarkable(span: CompactSpan, root: CompactSpan | undefined): boolean {
    const { trace } = span.identity;
    if (trace.failed || span.status === ERROR || this.kept.has(trace)) return true;
    if (this.msUntilSlow(span, span.endTime) < 0) return true;
    if (root && trace.waits === 0 && this.msUntilSlow(root, span.endTime) < 0) return true;
    const keptAt = trace.isSequel ? this.kept.get(trace.origin as LocalTrace) : undefined;
    return keptAt !== undefined && now() - keptAt < this.lingerMs;
  }

  private msUntilSlow({ startTime, idleMs }: CompactSpan, at: number): number {
    return this.slowerThanMs - (at - startTime - idleMs);
  }

  /** `keep` runs as an exporter does, so that what it records does not come back here. */
  private isWanted(trace: LocalTrace, last: CompactSpan): boolean {
    const { options, resource } = this;
    if (options.keep === undefined) return false;
    const hold = this.holds.of(trace);
    const undecided = hold && hold.since === undefined ? hold.records() : [];
    const spans = [...undecided, last].map((span) => span.toRecord(resource));
    return (
      storage.run(EXPORTING, callHook, 'tailSampling.keep', () => options.keep?.(spans) || false) !== false
    );
  }

  private hold(trace: LocalTrace, span: CompactSpan, root: CompactSpan | undefined): void {
    const { holds } = this;
    const hold = holds.add(trace, span, packSpan(span), !root);
    if (!root) cancel(hold.timer);
    else if (!hold.timer) this.watch(hold, realMonotonic() + this.lingerMs);
    if (!holds.isOverfull) return;
    report(
      'tailSampling',
      holds.waiting.count > this.maxSpans
        ? `tail sampling holds ${this.maxSpans} spans, so it keeps the oldest traces; raise maxSpans in start() or TERCET_OPTIONS`
        : `tail sampling holds at most ${MAX_BYTES / 2 ** 20} MiB, so it keeps the oldest traces; record smaller values, or set limits.attributeValueLength or OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT`,
    );
    while (holds.isOverfull) this.keep((holds.waiting.oldest as Hold<CompactSpan>).trace);
  }

  /** Keeps the trace as soon as its root is sure to be slow, so that a kill does not lose it, or else at `deadline`. */
  private watch(hold: Hold<CompactSpan>, deadline: number): void {
    const { trace } = hold;
    const root = openRootOf(trace);
    const untilSlow = root ? this.msUntilSlow(root, now()) : Infinity;
    // A blocking read may yet come back with nothing, and its time would then not count.
    const leftMs = Math.min(deadline - realMonotonic(), untilSlow < 0 && trace.waits > 0 ? 100 : untilSlow);
    if (leftMs < 0 && hold.timer) this.keep(trace);
    else hold.timer = later(Math.ceil(leftMs), () => this.watch(hold, deadline));
  }

  private keep(trace: LocalTrace): void {
    this.kept.set(trace, now());
    if (trace.isSequel) this.passOn(trace.origin as LocalTrace);
    this.passOn(trace);
  }

  private passOn(trace: LocalTrace): void {
    const hold = this.holds.of(trace);
    if (!hold) return;
    cancel(hold.timer);
    for (const span of this.holds.take(hold)) attempt('exporting a held span', () => this.next.span(span));
  }
}
