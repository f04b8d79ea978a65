import { isSpanContextValid, type Span, type SpanContext, type TraceState } from '@opentelemetry/api';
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

/** Waits to hear how a local trace turns out. It is told once. */
export interface TraceObserver {
  failed(): void;
  ended(): void;
}

/** The part of a trace that runs in this thread under one local root. All of its spans share the object. */
export class LocalTrace {
  /** The local root, while it is open. */
  root: SpanIdentity | undefined = undefined;
  /** While it is being served. */
  request: TraceRequest | undefined = undefined;
  /** A span of it has failed or recorded an exception, or it has logged at ERROR. Sampled or not. */
  failed = false;
  observer: TraceObserver | undefined = undefined;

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

  fail(): void {
    this.failed = true;
    this.observer?.failed();
  }

  /** Its root has ended. */
  end(): void {
    this.root = undefined;
    this.observer?.ended();
  }
}

/** Which span, in which trace: all that logs, exemplars and headers need to know about a span. */
export class SpanIdentity {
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
