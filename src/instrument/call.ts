import { type Span as ApiSpan, type Context, SpanKind, SpanStatusCode } from '@opentelemetry/api';
import type { LocalTrace } from '../core/context/identity.js';
import { contextWith, identityIn, isSuppressed, servedRequest } from '../core/context/storage.js';
import { attempt, report } from '../core/diagnostics.js';
import { errorType } from '../core/input/error-type.js';
import { monotonic } from '../core/platform/clock.js';
import { type Attributes, NONE } from '../core/records/records.js';
import { DEFAULT_SCOPE } from '../core/records/scope.js';
import { recordableMessage } from '../privacy/errors/exception.js';
import { type Mask, maskWhenRecorded } from '../privacy/errors/masks.js';
import { Span } from '../trace/span.js';
import { judge, tracing } from '../trace/state.js';
import { INVALID_SPAN, openSpan } from '../trace/tracer.js';
import { failSpan } from '../trace/with-span.js';
import type { Convention, Description } from './conventions/convention.js';
import {
  findOperation,
  isMeasuredElsewhere,
  Operation,
  operationOf,
  type Sharer,
  setMissing,
} from './sharing.js';

/** One operation of a library, from the asking to its end: its span, its metrics and its error. No method throws. */
export interface Call<Facts = never, Result = never> {
  /** The context of whoever asked. */
  readonly caller: Context;
  /** The caller's context, with this call's span. */
  readonly context: Context;
  /** For events. Attributes come from the facts. */
  readonly span: ApiSpan;
  /** Changes facts that have become known since the start, such as the server that a pool chose. */
  update(facts: Partial<Facts>): void;
  /** Takes the call's values out of a text of the other system's, such as a notice. */
  mask(text: string): string;
  /** Only the first of `end`, `fail` and `discard` counts. */
  end(result?: Result): void;
  /** The error is masked here, and wherever else it is recorded later. */
  fail(error: unknown, result?: Result): void;
  /** Ends it with no span and no measurement, as for an attempt that the library repeats by itself. */
  discard(): void;
}

/** How a call has ended. */
interface Ending {
  readonly at: number;
  readonly outcome: Attributes;
  /** What was thrown, or what the result holds. */
  readonly errors: readonly unknown[];
}

/** The one implementation of `Call`. It holds raw facts, and its convention alone turns them into records. */
export class TracedCall<Facts extends object, Result> implements Call<Facts, Result>, Sharer {
  span: ApiSpan = INVALID_SPAN;
  readonly context: Context;
  readonly startedAt: number;
  described: Description;
  isGuest = false;
  private ending: Ending | undefined = undefined;
  private isOver = false;
  private isUpdated = false;
  private masker: Mask | undefined = undefined;
  /** The trace that counts this call among its blocking reads. */
  private waitsIn: LocalTrace | undefined = undefined;

  /** `askedAt` is by the monotonic clock, for a call that is heard of late. */
  constructor(
    readonly convention: Convention<Facts, Result>,
    readonly facts: Facts,
    readonly caller: Context,
    askedAt?: number,
  ) {
    this.startedAt = askedAt ?? monotonic();
    this.described = convention.describe(facts);
    if (isSuppressed(caller) || convention.isQuiet?.(facts) || this.lacksParent) {
      this.context = caller;
      return;
    }
    const shared =
      convention.isSame && !this.described.root
        ? findOperation(caller, (operation, beside) => operation.admitCall(this, beside))
        : undefined;
    if (shared) this.join(shared.span);
    else this.open(askedAt);
    this.context = contextWith(caller, this.span);
    if (convention.blocks?.(facts)) this.waitsIn = identityIn(this.context)?.trace;
    if (this.waitsIn) this.waitsIn.waits++;
    convention.count?.(this.described.attributes, this.context);
    const forRequest = convention.forRequest?.(facts);
    if (forRequest) servedRequest(caller)?.span.setAttributes(forRequest);
  }

  update(facts: Partial<Facts>): void {
    Object.assign(this.facts, facts);
    this.isUpdated = true;
  }

  mask(text: string): string {
    this.masker ??= this.convention.mask?.(this.facts, undefined);
    return attempt('masking a text', () => this.masker?.(text) ?? text) ?? '?';
  }

  end(result?: Result): void {
    this.finish(result, false, undefined);
  }

  fail(error: unknown, result?: Result): void {
    this.finish(result, true, error);
  }

  discard(): void {
    if (!this.becomesOver()) return;
    const { operation } = this;
    if (operation && operation.holders > 1) {
      operation.call = undefined;
      this.isGuest = false;
      this.span.end();
    } else if (this.span instanceof Span) {
      operation?.release();
      this.span.discard();
    }
  }

  /** Called once the outcome is on the span. A server still has things to say then. */
  protected concluded(_outcome: Attributes): void {}

  /** Called just before the span ends, which is when all who share it have ended it. */
  protected closing(_outcome: Attributes, _seconds: number): void {}

  private get lacksParent(): boolean {
    return (
      this.convention.isLibraryClient === true &&
      tracing.settings?.requireParent === true &&
      identityIn(this.caller) === undefined
    );
  }

  private becomesOver(): boolean {
    if (this.isOver) return false;
    this.isOver = true;
    if (this.waitsIn) this.waitsIn.waits--;
    return true;
  }

  private get operation(): Operation | undefined {
    return this.convention.isSame && operationOf(this.span);
  }

  moveOut(): void {
    const wrapper = this.span;
    const operation = operationOf(wrapper) as Operation;
    this.isGuest = false;
    operation.beforeEnd = () => this.maskShared(operation);
    this.open(this.startedAt, contextWith(this.caller, wrapper));
    if (this.ending) this.release(this.ending, this.ending.at);
    else wrapper.end();
  }

  private open(startTime: number | undefined, parent = this.caller): void {
    const { name, kind, attributes, links, root } = this.described;
    const { scope, isSame } = this.convention;
    // A span that the user asks for is anyone's to the rule of sharing.
    const isOurs = scope !== DEFAULT_SCOPE;
    this.span = openSpan(scope, name, { kind, attributes, links, root, startTime }, parent, isOurs);
    if (isSame && this.span instanceof Span) new Operation(this.span, kind, this);
  }

  /** A guest writes at the very end, since the span may turn out to be around several calls. A server has only one. */
  private join(span: Span): void {
    this.span = span.addLinks(this.described.links ?? []);
    this.isGuest = this.described.kind !== SpanKind.SERVER;
    if (!this.isGuest) setMissing(span, this.described.attributes);
  }

  private finish(result: Result | undefined, hasThrown: boolean, thrown: unknown): void {
    if (!this.becomesOver()) return;
    try {
      const { convention, facts } = this;
      const at = monotonic();
      const errors = hasThrown ? [thrown] : (result && convention.errorsIn?.(result)) || NONE;
      const outcome = convention.outcome(facts, result, hasThrown ? errorType(thrown) : undefined);
      const isExcused = errors.length > 0 && outcome['error.type'] !== undefined && this.excuses(errors);
      if (isExcused) outcome['error.type'] = undefined;
      if (errors.length > 0) this.maskLater(errors, result);
      if (isSuppressed(this.caller)) return;
      if (this.isUpdated) this.describeAgain();
      if (convention.isQuiet?.(facts) && outcome['error.type'] !== undefined && !this.lacksParent)
        this.open(this.startedAt);
      if (isExcused && this.span instanceof Span)
        for (const error of errors) this.span.noteException(this.masked(error));
      if (result !== undefined && convention.isIdle?.(result)) {
        if (this.span instanceof Span) this.span.discountIdle(at - this.startedAt);
      } else if (convention.metric === undefined || !isMeasuredElsewhere(this.span, convention.metric))
        convention.measure?.(
          this.described.attributes,
          outcome,
          (at - this.startedAt) / 1000,
          this.context,
          facts,
        );
      this.ending = { at, outcome, errors };
      this.release(this.ending);
    } catch (error) {
      report('call', `the call "${this.described.name}" could not be recorded`, error);
    }
  }

  private excuses(errors: readonly unknown[]): boolean {
    const trace = identityIn(this.context)?.trace;
    return errors.every((error) => judge(this.convention.unwrap?.(error) ?? error, trace) !== 'failure');
  }

  /** Text cannot be followed by reference, so it is masked at once. */
  private masked(error: unknown): unknown {
    return typeof error === 'string' && this.masker ? this.mask(error) : error;
  }

  private maskLater(errors: readonly unknown[], result: Result | undefined): void {
    const mask = this.convention.mask?.(this.facts, result);
    this.masker = mask;
    if (mask) for (const error of errors) maskWhenRecorded(error, mask, identityIn(this.context)?.trace);
  }

  private describeAgain(): void {
    const { name } = this.described;
    this.described = this.convention.describe(this.facts);
    if (this.isGuest) return;
    this.span.setAttributes(this.described.attributes);
    if (name !== this.described.name) this.span.updateName(this.described.name);
  }

  private release(ending: Ending, endTime?: number): void {
    const { span } = this;
    if (!this.isGuest) this.write(ending.outcome);
    this.concluded(ending.outcome);
    const { operation } = this;
    if (operation && operation.holders > 1) {
      operation.beforeEnd = () => this.lastWord(ending);
      span.end();
    } else {
      this.lastWord(ending);
      span.end(endTime);
    }
  }

  private write(outcome: Attributes): void {
    this.span.setAttributes(outcome);
    if (outcome['error.type'] !== undefined) this.span.setStatus({ code: SpanStatusCode.ERROR });
  }

  private lastWord({ at, outcome, errors }: Ending): void {
    const { operation } = this;
    if (this.isGuest) {
      setMissing(this.span as Span, this.described.attributes);
      this.write(outcome);
    }
    if (errors.length > 0 && outcome['error.type'] !== undefined) this.record(errors, operation);
    if (operation && operation.others.length > 0) this.maskShared(operation);
    this.closing(outcome, (at - this.startedAt) / 1000);
  }

  private record([error, ...more]: readonly unknown[], operation: Operation | undefined): void {
    const { span } = this;
    const events = operation?.others.length ? operation.span.recording?.data.events : undefined;
    // One who shares the span has recorded the error already, but has put its message into the status as it was.
    if (events?.some(({ name }) => name === 'exception'))
      span.setStatus({ code: SpanStatusCode.ERROR, message: recordableMessage(error) });
    else failSpan(span, this.masked(error));
    for (const other of more) span.recordException(other as Error);
  }

  private maskShared(operation: Operation): void {
    const data = operation.span.recording?.data;
    if (!data) return;
    const { facts, described } = this;
    const isUsers = operation.others.every((scope) => scope === DEFAULT_SCOPE);
    const safe = this.convention.maskShared?.(facts, described.attributes, (key) => data.get(key), isUsers);
    if (safe) operation.span.setAttributes(safe);
    if (data.name.includes('://')) operation.span.updateName(described.name);
  }
}
