import type {
  Span as ApiSpan,
  Attributes,
  Link,
  SpanStatus,
  TimeInput,
  TraceState,
} from '@opentelemetry/api';
import { type LocalTrace, SAMPLED, SpanIdentity } from '../core/context/identity.js';
import { attempt, report } from '../core/diagnostics.js';
import { messageOf, toText } from '../core/input/text.js';
import { fromTimeInput, monotonic } from '../core/platform/clock.js';
import { copyAttributes } from '../core/records/attributes.js';
import type { CompactSpan } from '../core/records/compact.js';
import { exceptionAttributes } from '../core/records/exception.js';
import { type TraceSettings, tracing } from './state.js';

// The API's `SpanStatusCode`.
export const OK = 1;
export const ERROR = 2;

/** All that only an open, recording span holds. `end()` lets go of it. */
export interface Recording {
  readonly data: CompactSpan;
  readonly settings: TraceSettings;
  readonly parent: SpanIdentity | undefined;
  /** From monotonic to wall time, fixed at the start, so that a clock that is set cannot bend the duration. */
  readonly offset: number;
}

/** A span, recording or not. Once ended it holds its ids and nothing else. */
export class Span extends SpanIdentity implements ApiSpan {
  recording: Recording | undefined = undefined;

  constructor(
    trace: LocalTrace,
    high: number,
    low: number,
    flags: number,
    traceState: TraceState | undefined,
  ) {
    super(trace, high, low, flags, traceState, false);
  }

  isRecording(): boolean {
    return this.recording !== undefined;
  }

  setAttribute(key: string, value: unknown): this {
    this.recording?.data.set(key, value, this.recording.settings.limits.span);
    return this;
  }

  setAttributes(attributes: Attributes): this {
    this.recording?.data.setAll(attributes, this.recording.settings.limits.span);
    return this;
  }

  addEvent(name: string, attributesOrTime?: Attributes | TimeInput, time?: TimeInput): this {
    if (this.recording === undefined) return this;
    const { data, settings, offset } = this.recording;
    data.events ??= [];
    if (data.events.length >= settings.limits.eventCount) {
      data.droppedEventsCount++;
      return this;
    }
    const timeFirst = fromTimeInput(attributesOrTime as TimeInput);
    data.events.push({
      name: toText(name),
      time: fromTimeInput(time) ?? timeFirst ?? monotonic() + offset,
      ...copyAttributes(timeFirst === undefined ? attributesOrTime : undefined, settings.limits.event),
    });
    return this;
  }

  addLink(link: Link): this {
    if (this.recording === undefined) return this;
    const { data, settings } = this.recording;
    const target = attempt('reading a link', () => SpanIdentity.parse(link.context));
    data.links ??= [];
    if (!target || data.links.length >= settings.limits.linkCount) {
      data.droppedLinksCount++;
      return this;
    }
    const { traceId, spanId, traceFlags } = target.spanContext();
    const traceState = target.traceState?.serialize?.() || undefined;
    const attributes = copyAttributes(link.attributes, settings.limits.link);
    attributes.droppedAttributesCount += link.droppedAttributesCount ?? 0;
    data.links.push({ traceId, spanId, traceFlags, traceState, isRemote: target.isRemote, ...attributes });
    return this;
  }

  addLinks(links: Link[]): this {
    if (Array.isArray(links)) for (const link of links) this.addLink(link);
    return this;
  }

  /** As the specification has it: OK is final, UNSET changes nothing, and only ERROR has a message. */
  setStatus(status: SpanStatus): this {
    const data = this.recording?.data;
    if (data === undefined || data.status === OK) return this;
    const code: number | undefined = status?.code;
    if (code === OK || code === ERROR) {
      data.status = code;
      data.statusMessage =
        code === ERROR && status.message !== undefined ? toText(status.message) : undefined;
    } else if (code !== 0) {
      report(
        'setStatus',
        'span.setStatus() was ignored: pass { code: SpanStatusCode.OK } or SpanStatusCode.ERROR',
      );
    }
    return this;
  }

  updateName(name: string): this {
    if (this.recording !== undefined) this.recording.data.name = toText(name);
    return this;
  }

  recordException(exception: unknown, time?: TimeInput): void {
    if (this.recording !== undefined) this.addEvent('exception', exceptionAttributes(exception), time);
  }

  /** Records that the work ended by throwing `error`, which outranks an OK set before. */
  fail(error: unknown): void {
    if (this.recording === undefined) return;
    const attributes = exceptionAttributes(error);
    this.addEvent('exception', attributes);
    this.recording.data.status = ERROR;
    this.recording.data.statusMessage = attributes['exception.message'] ?? messageOf(error);
  }

  end(endTime?: TimeInput): void {
    const { recording } = this;
    if (recording === undefined) return;
    this.recording = undefined;
    tracing.live--;
    if (this.trace.root === this) this.trace.root = undefined;
    if ((this.flags & SAMPLED) === 0) return;
    const { data } = recording;
    const given = endTime === undefined ? undefined : fromTimeInput(endTime);
    data.endTime = Math.max(data.startTime, given ?? monotonic() + recording.offset);
    try {
      recording.settings.sink.span(data);
    } catch (error) {
      // Our stages do not throw, and users' code is guarded, so this is a stack that has run out.
      report('span.end', 'a span could not be exported', error);
    }
  }
}
