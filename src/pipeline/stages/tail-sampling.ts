import type { LocalTrace } from '../../core/context/identity.js';
import { EXPORTING, storage } from '../../core/context/storage.js';
import { callHook, report } from '../../core/diagnostics.js';
import { cancel, later, type Timer } from '../../core/platform/timers.js';
import type { CompactSpan, SpanSink } from '../../core/records/compact.js';
import type { RecordAttributes, SpanRecord } from '../../core/records/records.js';
import { aDelay, aFunction, aNumber, anInteger, aRatio, checkOptions } from '../../core/settings/options.js';
import { ERROR, Span } from '../../trace/span.js';
import { Threshold } from '../../trace/threshold.js';

/** Keeps the local traces that failed or were slow, and a share of the rest. */
export interface TailSamplingOptions {
  /** The share of unremarkable traces to keep, 0 to 1. Default 0.1. */
  ratio?: number;
  /** A trace with a span that took longer is kept. Default 1,000. */
  slowerThanMs?: number;
  /** Spans held while their traces are undecided. Past it, the oldest trace is kept undecided. Default 10,000. */
  maxSpans?: number;
  /** How long spans wait for their root to end before they are kept undecided. Default 30,000. */
  maxWaitMs?: number;
  /** Asked about a trace that would be discarded, with its spans. Returning `true`, or a throw, keeps it. */
  keep?(spans: readonly SpanRecord[]): boolean;
}

/**
 * Holds a trace's spans until one of them shows it worth keeping, or its local root ends. Whenever a
 * decision is forced early, the trace is kept: it might yet fail, and then it should be whole.
 */
export class TailSampler implements SpanSink {
  /** Spans that were judged not worth keeping. */
  discarded = 0;
  /** Spans waiting for a decision. */
  held = 0;
  /** Oldest first. */
  private readonly waiting = new Map<LocalTrace, { spans: CompactSpan[]; timer: Timer }>();
  private readonly kept = new WeakSet<LocalTrace>();
  private readonly threshold: Threshold | undefined;
  private readonly slowerThanMs: number;
  private readonly maxSpans: number;
  private readonly maxWaitMs: number;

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
    this.maxWaitMs = options.maxWaitMs ?? 30_000;
  }

  span(span: CompactSpan): void {
    const { trace, traceState } = span.identity;
    const remarkable =
      trace.failed || span.status === ERROR || span.endTime - span.startTime > this.slowerThanMs;
    const open = trace.root instanceof Span && trace.root.recording !== undefined;
    if (
      remarkable ||
      this.kept.has(trace) ||
      this.threshold?.keeps(trace, traceState) ||
      (!open && this.isWanted(trace, span))
    ) {
      this.decide(trace, true);
      this.next.span(span);
    } else if (!open) {
      this.decide(trace, false);
      this.discarded++;
    } else {
      this.hold(trace, span);
    }
  }

  /** Passes on all that is undecided, because the process or the SDK is about to end. */
  release(): void {
    for (const trace of this.waiting.keys()) this.decide(trace, true);
  }

  /** `keep` runs as an exporter does, so that what it records does not come back here. */
  private isWanted(trace: LocalTrace, last: CompactSpan): boolean {
    const { options, resource } = this;
    if (options.keep === undefined) return false;
    const spans = [...(this.waiting.get(trace)?.spans ?? []), last].map((span) => span.toRecord(resource));
    return (
      storage.run(EXPORTING, callHook, 'tailSampling.keep', () => options.keep?.(spans) || false) !== false
    );
  }

  private hold(trace: LocalTrace, span: CompactSpan): void {
    const entry = this.waiting.get(trace);
    if (entry) entry.spans.push(span);
    else
      this.waiting.set(trace, {
        spans: [span],
        timer: later(this.maxWaitMs, () => this.decide(trace, true)),
      });
    if (++this.held <= this.maxSpans) return;
    report(
      'tailSampling',
      `tail sampling holds ${this.maxSpans} spans, so it keeps the oldest traces; raise maxSpans`,
    );
    const [oldest] = this.waiting.keys();
    this.decide(oldest as LocalTrace, true);
  }

  private decide(trace: LocalTrace, keep: boolean): void {
    if (keep) this.kept.add(trace);
    const entry = this.waiting.get(trace);
    if (!entry) return;
    this.waiting.delete(trace);
    cancel(entry.timer);
    this.held -= entry.spans.length;
    if (keep) for (const span of entry.spans) this.next.span(span);
    else this.discarded += entry.spans.length;
  }
}
