// The one rule for when an operation already has its span. Tercet's calls meet other tracing of the same operation:
// an official instrumentation, a framework's own spans, the user's `withClientSpan`. Whoever comes second is given
// the span of whoever came first, if the call's convention finds proof that the two are one. In doubt, there are two.

import { type Span as ApiSpan, type Context, SpanKind } from '@opentelemetry/api';
import { activeContext, spanIn } from '../core/context/storage.js';
import { type Attributes, NONE, type Scope } from '../core/records/records.js';
import { DEFAULT_SCOPE } from '../core/records/scope.js';
import { getMeter, type ScopedMeter } from '../metrics/meter/meter.js';
import { Span, type SpanHolders } from '../trace/span.js';
import type { SpanSharing } from '../trace/state.js';
import type { Convention, Description, ReadAttribute } from './conventions/convention.js';

/** What the rule needs of one of Tercet's calls. */
export interface Sharer {
  readonly convention: Pick<Convention<never, never>, 'isSame'>;
  readonly described: Description;
  /** Whether it has joined someone else's span, and has written nothing to that so far. */
  readonly isGuest: boolean;
  /** Has a guest take a span of its own after all. */
  moveOut(): void;
}

/** Those who hold the span of one operation. It ends with the last of them. */
export class Operation implements SpanHolders {
  holders = 1;
  /** The scopes of those who hold it beside Tercet. */
  others: readonly Scope[] = NONE;
  /** Run when the last holder lets go, while the span is still open. */
  beforeEnd: (() => void) | undefined = undefined;
  /** Set once it has turned out to stand for several calls, such as the attempts of a retry. */
  private isWrapper = false;

  constructor(
    readonly span: Span,
    private readonly kind: SpanKind,
    public call: Sharer | undefined,
    /** What someone else started the span with. A span that is not sampled keeps no attributes. */
    private given?: Attributes,
  ) {
    span.operation = this;
    if (kind !== SpanKind.SERVER) {
      latest.operation = this;
      latest.context = activeContext();
    }
  }

  get watchedKey(): string | undefined {
    return this.kind === SpanKind.SERVER ? 'http.route' : undefined;
  }

  sawWatched(route: unknown): void {
    const { request } = this.span.trace;
    if (request?.span === this.span && typeof route === 'string') request.route = route;
  }

  release(): boolean {
    if (--this.holders !== 0) return false;
    if (latest.operation === this) latest.operation = latest.context = undefined;
    const { beforeEnd } = this;
    // An ended span lives on in contexts, and must not keep the call's values.
    this.beforeEnd = this.call = this.given = undefined;
    beforeEnd?.();
    return true;
  }

  read(key: string): unknown {
    return this.span.recording?.data.get(key) ?? this.given?.[key];
  }

  /** Takes in one of Tercet's calls, if this is someone else's span of the same operation. */
  admitCall(call: Sharer, beside: boolean): boolean {
    if (this.holders <= 0 || this.isWrapper || this.kind !== call.described.kind) return false;
    const first = this.call;
    if (first) {
      if (beside || !first.isGuest || first.convention !== call.convention) return false;
      this.isWrapper = true;
      this.call = undefined;
      first.moveOut();
      return false;
    }
    // A span of the user's own that is not around the call is about something else, whatever it looks like.
    if (beside && this.others.includes(DEFAULT_SCOPE) && this.read('url.full') === undefined) return false;
    const needsProof = beside && this.span.isRecording();
    if (!call.convention.isSame?.(call.described.attributes, (key) => this.read(key), needsProof))
      return false;
    this.call = call;
    this.holders++;
    return true;
  }

  /** Takes in someone else, if this is the span of a call of Tercet's that is the same operation. */
  admitOther(scope: Scope, kind: SpanKind, theirs: ReadAttribute, beside: boolean): boolean {
    const { call } = this;
    if (!call || this.kind !== kind) return false;
    // A framework may begin a request twice, but a second call by the same party is a retry or another call.
    if (kind !== SpanKind.SERVER && this.others.includes(scope)) return false;
    // Only HTTP has channels on which another instrumentation hears of a call straight after us.
    if (beside && (theirs('url.full') ?? theirs('http.url')) === undefined) return false;
    if (!call.convention.isSame?.(call.described.attributes, theirs, beside)) return false;
    this.holders++;
    if (!this.others.includes(scope)) this.others = [...this.others, scope];
    return true;
  }
}

/** The operation that began last, while it is open, and the context that it began in. */
const latest = { operation: undefined as Operation | undefined, context: undefined as Context | undefined };

export function operationOf(span: ApiSpan | undefined): Operation | undefined {
  return span instanceof Span ? (span.operation as Operation | undefined) : undefined;
}

/** The first open operation that `admits` a newcomer which is about to start under `context`. */
export function findOperation(
  context: Context,
  admits: (operation: Operation, beside: boolean) => boolean,
): Operation | undefined {
  const active = activeContext();
  // One of the two runs inside the other. The given context may be a fresh one, taken from a request's headers.
  const around = operationOf(spanIn(active));
  if (around && admits(around, false)) return around;
  const parent = context === active ? undefined : operationOf(spanIn(context));
  if (parent && parent !== around && admits(parent, false)) return parent;
  // Or both have been told of the call, one straight after the other.
  const earlier = latest.context === active ? latest.operation : undefined;
  return earlier && admits(earlier, true) ? earlier : undefined;
}

/** Such a span, as `pg.connect` or `redis connect`, has the attributes of the calls that will use the connection. */
function opensConnection(name: string, attributes: Attributes): boolean {
  if (!name.endsWith('connect') || !/^([\w-]+[ .-])?connect$/.test(name)) return false;
  // A table, a queue or a route may have that name too.
  const subject =
    attributes['db.query.summary'] ??
    attributes['messaging.destination.name'] ??
    attributes['http.request.method'];
  return subject === undefined;
}

/** The rule, for the spans that others start. */
export const sharing: SpanSharing = {
  start(scope, name, kind, { attributes = {}, links = [], root }, context, open) {
    // A server span of the user's own stands for a part of a request, such as one call in a batch.
    if ((kind === SpanKind.SERVER && scope === DEFAULT_SCOPE) || opensConnection(name, attributes))
      return open();
    const shared = root
      ? undefined
      : findOperation(context, (found, beside) =>
          found.admitOther(scope, kind, (key) => attributes[key], beside),
        );
    if (!shared) {
      const operation = new Operation(open(), kind, undefined, attributes);
      operation.others = [scope];
      return operation.span;
    }
    const data = shared.span.addLinks(links).recording?.data;
    if (data) data.scope = scope;
    setMissing(shared.span, attributes);
    return shared.span;
  },
};

/** Adds to a shared span what one holder knows and it lacks. */
export function setMissing(span: Span, attributes: Attributes): void {
  const data = span.recording?.data;
  for (const [key, value] of data ? Object.entries(attributes) : [])
    if (data?.get(key) === undefined) span.setAttribute(key, value);
}

export function sharersOf(span: ApiSpan): readonly Scope[] {
  return operationOf(span)?.others ?? NONE;
}

/** Whether another instrumentation of the span has a metric of this name, and so measures the operation too. */
export function isMeasuredElsewhere(span: ApiSpan, metric: string): boolean {
  const sharers = sharersOf(span);
  return (
    sharers.length > 0 &&
    sharers.some(({ name, version }) => (getMeter(name, version) as ScopedMeter).has(metric))
  );
}
