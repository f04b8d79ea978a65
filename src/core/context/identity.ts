import { isSpanContextValid, type Span, type SpanContext, type TraceState } from '@opentelemetry/api';
import { monotonic } from '../platform/clock.js';
import type { AttributeList } from '../records/attributes.js';
import type { Scope } from '../records/records.js';
import { lastWord, leadingWord, spanIdToHex, traceIdToHex, wordOf } from './ids.js';

/** The W3C trace flags. */
export const SAMPLED = 0x01;
export const RANDOM = 0x02;

/**
 * The HTTP request that a local trace serves. The first three members are the official SDK's "RPC metadata", through
 * which its framework instrumentations report a route.
 */
export interface TraceRequest {
  readonly type: 'http';
  readonly span: Span;
  route: string | undefined;
  onClosed: (() => void) | undefined;
  /** Sets a route that no router replaces. */
  pinRoute(route: string): void;
  /** Hears of an exception that is about to be recorded on a span of the trace, and says whether it is to be. */
  takesException(
    span: Span,
    origin: { readonly scope: Scope; readonly kind: number },
    error: unknown,
  ): boolean;
}

/** Waits to hear how a local trace turns out. */
export interface TraceObserver {
  failed(): void;
  ended(): void;
}

/** How long after the end of its root a failed trace still counts as failed, for the work that trails behind it. */
const AFTERMATH_MS = 30_000;

/** The part of a trace that runs in this thread under one local root. All of its spans share the object. */
export class LocalTrace {
  /** The local root, while it is open. */
  root: SpanIdentity | undefined = undefined;
  /** While it is being served. */
  request: TraceRequest | undefined = undefined;
  /** A span of it has failed or recorded an exception, or it has logged at ERROR. Sampled or not. */
  failed = false;
  observers: readonly TraceObserver[] | undefined = undefined;
  /** From `setTraceAttributes`. It is replaced and never changed, since sequels share it. */
  attributes: AttributeList | undefined = undefined;
  /** The part that this one has come out of: the remote parent's, or for a sequel the request's. */
  origin: LocalTrace | undefined = undefined;
  /** Whether it began when its parent and its origin's root had both ended, as work in a timer does. */
  isSequel = false;
  /** Blocking reads that are under way. */
  waits = 0;
  private failingUntil: number | undefined = undefined;

  constructor(
    readonly first: number,
    readonly second: number,
    readonly third: number,
    readonly fourth: number,
    private hex?: string,
  ) {}

  static create(): LocalTrace {
    return new LocalTrace(leadingWord(), leadingWord(), leadingWord(), lastWord('traces'));
  }

  static parse(hex: string): LocalTrace {
    return new LocalTrace(wordOf(hex, 0), wordOf(hex, 1), wordOf(hex, 2), wordOf(hex, 3), hex.toLowerCase());
  }

  get id(): string {
    this.hex ??= traceIdToHex(this.first, this.second, this.third, this.fourth);
    return this.hex;
  }

  /** The part for a new local root under a parent of this one's. */
  branch(): LocalTrace {
    const part = new LocalTrace(this.first, this.second, this.third, this.fourth, this.hex);
    part.origin = this;
    part.attributes = this.attributes;
    return part;
  }

  /** The part for work that outlives this one. It is judged by itself, so its failure opens nothing for good. */
  sequel(): LocalTrace {
    const part = this.branch();
    if (this.isSequel) part.origin = this.origin;
    part.isSequel = true;
    part.failed = part.origin?.isInAftermath ?? false;
    return part;
  }

  /** Whether it had failed when its root ended, which was a moment ago. */
  get isInAftermath(): boolean {
    return this.failingUntil !== undefined && monotonic() < this.failingUntil;
  }

  /** Brings out all that is held for it, and for the request that it trails behind. */
  recall(): void {
    for (const observer of this.observers ?? []) observer.failed();
    if (this.isSequel) this.origin?.recall();
  }

  fail(): void {
    this.failed = true;
    this.recall();
  }

  /** Its root has ended. */
  end(): void {
    this.root = undefined;
    if (this.failed) this.failingUntil = monotonic() + AFTERMATH_MS;
    if (this.observers !== undefined) for (const observer of this.observers) observer.ended();
  }
}

/** Which span, in which trace: all that logs, exemplars and headers need to know about a span. */
export class SpanIdentity {
  /** Whether it is a span of ours that has not ended, sampled or not. */
  isOpen = false;
  private context: SpanContext | undefined = undefined;

  constructor(
    readonly trace: LocalTrace,
    readonly high: number,
    readonly low: number,
    readonly flags: number,
    readonly traceState: TraceState | undefined,
    readonly isRemote: boolean,
  ) {}

  /** The identity in a span context that someone else made, if that is valid. */
  static parse(context: SpanContext | undefined): SpanIdentity | undefined {
    if (!context || !isSpanContextValid(context)) return undefined;
    const { traceId, spanId, traceFlags, traceState, isRemote } = context;
    const trace = LocalTrace.parse(traceId);
    return new SpanIdentity(
      trace,
      wordOf(spanId, 0),
      wordOf(spanId, 1),
      traceFlags & 0xff,
      traceState,
      !!isRemote,
    );
  }

  /** Whether what happens under it is still its local trace's own work. */
  get isLive(): boolean {
    return this.isOpen || this.trace.root !== undefined;
  }

  spanContext(): SpanContext {
    if (this.context === undefined) {
      this.context = {
        traceId: this.trace.id,
        spanId: spanIdToHex(this.high, this.low),
        traceFlags: this.flags,
      };
      if (this.traceState) this.context.traceState = this.traceState;
    }
    return this.context;
  }
}
