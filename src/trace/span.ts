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
import { readSafely } from '../core/input/inspect.js';
import { messageOf, toText } from '../core/input/text.js';
import { fromTimeInput, monotonic } from '../core/platform/clock.js';
import { copyAttributes, MAX_COUNT } from '../core/records/attributes.js';
import type { CompactSpan } from '../core/records/compact.js';
import { exceptionAttributes, recordableMessage } from '../privacy/errors/exception.js';
import { copyLink } from './link.js';
import { openSpans, type Tracked } from './open-spans.js';
import { judge, type TraceSettings, tracing } from './state.js';

// The API's `SpanStatusCode`.
const OK = 1;
export const ERROR = 2;

/** How far past the limit a list of links is read, since some may be no links at all. */
const MAX_UNUSABLE_LINKS = 1000;

/** A date or an array may be the application's own subclass, which throws. */
function readTime(input: unknown): number | undefined {
  try {
    return Array.isArray(input) && input.length > 2 ? undefined : fromTimeInput(input as TimeInput);
  } catch (error) {
    report('time', 'a time could not be read, and the present was taken', error);
    return undefined;
  }
}

/** All that only an open, recording span holds. `end()` lets go of it. */
interface Recording extends Tracked {
  readonly data: CompactSpan;
  readonly settings: TraceSettings;
  readonly parent: SpanIdentity | undefined;
  /** From monotonic to wall time, fixed at the start, so that a clock that is set cannot bend the duration. */
  readonly offset: number;
  /** True while a span processor has its last word, when a further `end()` is ignored. */
  ending: boolean;
  /** The message of the latest error that was recorded as no failure. */
  excused: string | undefined;
}

/** The several parties that may hold one span. */
export interface SpanHolders {
  /** An attribute that they hear of when it is set, even on a span that is not sampled. */
  readonly watchedKey: string | undefined;
  sawWatched(value: unknown): void;
  /** One of them has ended the span. Says whether that was the last. */
  release(): boolean;
}

/** A span, recording or not. Once ended it holds its ids and nothing else. */
export class Span extends SpanIdentity implements ApiSpan {
  recording: Recording | undefined = undefined;
  /** For a span of a request or a call, sampled or not. */
  operation: SpanHolders | undefined = undefined;

  constructor(
    trace: LocalTrace,
    high: number,
    low: number,
    flags: number,
    traceState: TraceState | undefined,
  ) {
    super(trace, high, low, flags, traceState, false);
    this.isOpen = true;
  }

  isRecording(): boolean {
    return this.recording !== undefined;
  }

  setAttribute(key: string, value: unknown): this {
    this.recording?.data.set(key, value, this.recording.settings.limits.span);
    if (this.operation !== undefined && key === this.operation.watchedKey) this.operation.sawWatched(value);
    return this;
  }

  setAttributes(attributes: Attributes): this {
    this.recording?.data.setAll(attributes, this.recording.settings.limits.span);
    const watched = this.operation?.watchedKey;
    if (watched !== undefined) this.operation?.sawWatched(readSafely(attributes ?? {}, watched));
    return this;
  }

  addEvent(name: string, attributesOrTime?: Attributes | TimeInput, time?: TimeInput): this {
    if (name === 'exception') this.failTrace();
    return this.pushEvent(name, attributesOrTime, time);
  }

  private pushEvent(name: string, attributesOrTime?: Attributes | TimeInput, time?: TimeInput): this {
    if (this.recording === undefined) return this;
    const { data, settings, offset } = this.recording;
    data.events ??= [];
    if (data.events.length >= settings.limits.eventCount) {
      data.droppedEventsCount++;
      return this;
    }
    const timeFirst = readTime(attributesOrTime);
    data.events.push({
      name: toText(name),
      time: readTime(time) ?? timeFirst ?? monotonic() + offset,
      ...copyAttributes(timeFirst === undefined ? attributesOrTime : undefined, settings.limits.event),
    });
    return this;
  }

  addLink(link: Link): this {
    if (this.recording === undefined) return this;
    const { data, settings } = this.recording;
    data.links ??= [];
    const hasRoom = data.links.length < settings.limits.linkCount;
    const copy = hasRoom && attempt('reading a link', () => copyLink(link, settings.limits.link));
    if (copy) data.links.push(copy);
    else data.droppedLinksCount++;
    return this;
  }

  addLinks(links: Link[]): this {
    if (this.recording === undefined) return this;
    const { data, settings } = this.recording;
    attempt('reading links', () => {
      if (!Array.isArray(links)) return;
      const read = Math.min(links.length, settings.limits.linkCount + MAX_UNUSABLE_LINKS);
      for (let at = 0; at < read; at++) this.addLink(links[at] as Link);
      data.droppedLinksCount = Math.min(data.droppedLinksCount + links.length - read, MAX_COUNT);
    });
    return this;
  }

  /** As the specification has it: OK is final, UNSET changes nothing, and only ERROR has a message. */
  setStatus(status: SpanStatus): this {
    const data = this.recording?.data;
    const code = readSafely(status, 'code');
    const message = code === ERROR ? readSafely(status, 'message') : undefined;
    // Instrumentations record an exception, and then set the status from it.
    if (message !== undefined && message === this.recording?.excused) return this;
    if (code === ERROR && data?.status !== OK) this.failTrace();
    if (data === undefined || data.status === OK) return this;
    if (code === OK || code === ERROR) {
      data.status = code;
      data.statusMessage = message === undefined ? undefined : recordableMessage(toText(message), this.trace);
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
    const verdict = judge(exception, this.trace);
    if (verdict === 'failure') this.failTrace();
    else if (this.recording !== undefined) this.recording.excused = messageOf(exception);
    if (verdict !== 'flow') this.noteException(exception, time);
  }

  /** Adds the event, and fails nothing. */
  noteException(exception: unknown, time?: TimeInput): void {
    if (this.recording === undefined) return;
    if (this.trace.request?.takesException(this, this.recording.data, exception) ?? true)
      this.pushEvent('exception', exceptionAttributes(exception, this.trace), time);
  }

  /** Records that the work ended by throwing `error`. A failure outranks an OK set before. */
  fail(error: unknown): void {
    const verdict = judge(error, this.trace);
    if (verdict === 'expected') this.noteException(error);
    if (verdict !== 'failure') return;
    this.failTrace();
    if (this.recording === undefined) return;
    const attributes = exceptionAttributes(error, this.trace);
    this.pushEvent('exception', attributes);
    this.recording.data.status = ERROR;
    this.recording.data.statusMessage =
      attributes['exception.message'] ?? recordableMessage(error, this.trace);
  }

  end(endTime?: TimeInput): void {
    if (this.operation === undefined || this.operation.release()) this.finish(endTime);
  }

  /** Takes `ms`, which it has spent waiting for nothing, out of what makes it and the spans around it slow. */
  discountIdle(ms: number): void {
    for (
      let span: SpanIdentity | undefined = this;
      span instanceof Span && span.recording;
      span = span.recording.parent
    )
      span.recording.data.idleMs += Math.ceil(ms);
  }

  /** Ends the span without exporting it. */
  discard(): void {
    if (this.recording !== undefined) this.stopRecording(this.recording);
    this.finish();
  }

  /** Ends the span for all who hold it. */
  finish(endTime?: TimeInput): void {
    const { recording } = this;
    if (this.trace.root === this) this.trace.end();
    if (recording === undefined) this.isOpen = false;
    if (recording === undefined || recording.ending) return;
    const { data, settings } = recording;
    const sampled = (this.flags & SAMPLED) !== 0;
    const given = endTime === undefined ? undefined : readTime(endTime);
    data.endTime = Math.max(data.startTime, given ?? monotonic() + recording.offset);
    recording.ending = true;
    if (this.trace.attributes !== undefined) data.fillFrom(this.trace.attributes, settings.limits.span);
    if (sampled) settings.watcher?.ending(data);
    this.stopRecording(recording);
    if (!sampled) return;
    try {
      settings.sink.span(data);
    } catch (error) {
      // Our stages do not throw, and users' code is guarded, so this is a stack that has run out.
      report('span.end', 'a span could not be exported', error);
    }
  }

  private failTrace(): void {
    if (this.isOpen) this.trace.fail();
  }

  private stopRecording(recording: Recording): void {
    this.recording = undefined;
    this.isOpen = false;
    tracing.live--;
    openSpans.remove(recording);
  }
}
