import type {
  Span as ApiSpan,
  Attributes,
  HrTime,
  Link,
  SpanContext,
  SpanStatus,
  TimeInput,
} from '@opentelemetry/api';
import { spanIdToHex } from '../../core/context/ids.js';
import { parseTraceState } from '../../core/context/trace-state.js';
import type { CompactSpan } from '../../core/records/compact.js';
import type { RecordAttributes, Scope } from '../../core/records/records.js';
import type { Span } from '../../trace/span.js';

/** A resource in the official SDK's shape. Its exporters group spans by this object's identity. */
export interface ProcessorResource {
  readonly attributes: RecordAttributes;
  getRawAttributes(): [string, unknown][];
}

interface TimedEvent {
  readonly name: string;
  readonly time: HrTime;
  readonly attributes: Attributes;
  readonly droppedAttributesCount: number;
}

function toHrTime(milliseconds: number): HrTime {
  const seconds = Math.floor(milliseconds / 1000);
  return [seconds, Math.min(999_999_999, Math.round((milliseconds - seconds * 1000) * 1e6))];
}

/** One of our spans as the official SDK's processors and exporters know it: one object, from its start to its end. */
export class ProcessorSpan implements ApiSpan {
  /** Kept from the end on, since a processor may change them for those that come after it. */
  private finalAttributes: Attributes | undefined = undefined;
  private finalEvents: TimedEvent[] | undefined = undefined;
  private finalStatus: SpanStatus | undefined = undefined;
  private renamed: string | undefined = undefined;

  constructor(
    private readonly span: Span,
    private readonly data: CompactSpan,
    readonly resource: ProcessorResource,
  ) {}

  get name(): string {
    return this.renamed ?? this.data.name;
  }

  set name(name: string) {
    if (this.ended) this.renamed = name;
    else this.span.updateName(name);
  }

  get kind(): number {
    return this.data.kind;
  }

  get ended(): boolean {
    return !this.span.isRecording();
  }

  get parentSpanContext(): SpanContext | undefined {
    const { hasParent, parentHigh, parentLow, parentIsRemote: isRemote } = this.data;
    return hasParent
      ? { ...this.spanContext(), spanId: spanIdToHex(parentHigh, parentLow), isRemote }
      : undefined;
  }

  get startTime(): HrTime {
    return toHrTime(this.data.startTime);
  }

  get endTime(): HrTime {
    return toHrTime(this.data.endTime);
  }

  get duration(): HrTime {
    return toHrTime(this.data.endTime - this.data.startTime);
  }

  get status(): SpanStatus {
    const { status: code, statusMessage: message } = this.data;
    const status = this.finalStatus ?? (message === undefined ? { code } : { code, message });
    if (this.ended) this.finalStatus = status;
    return status;
  }

  get attributes(): Attributes {
    if (!this.ended) return this.writableAttributes();
    this.finalAttributes ??= this.data.toObject();
    return this.finalAttributes;
  }

  get events(): TimedEvent[] {
    const events =
      this.finalEvents ?? this.data.events?.map((event) => ({ ...event, time: toHrTime(event.time) })) ?? [];
    if (this.ended) this.finalEvents = events;
    return events;
  }

  get links(): Link[] {
    return (this.data.links ?? []).map(({ attributes, droppedAttributesCount, traceState = '', ...ids }) => ({
      context: { ...ids, traceState: parseTraceState(traceState) },
      attributes,
      droppedAttributesCount,
    }));
  }

  get instrumentationScope(): Scope {
    return this.data.scope;
  }

  get droppedAttributesCount(): number {
    return this.data.droppedAttributesCount;
  }

  get droppedEventsCount(): number {
    return this.data.droppedEventsCount;
  }

  get droppedLinksCount(): number {
    return this.data.droppedLinksCount;
  }

  /** What version 1 of the official SDK calls the scope and the parent. */
  get instrumentationLibrary(): Scope {
    return this.data.scope;
  }

  get parentSpanId(): string | undefined {
    return this.parentSpanContext?.spanId;
  }

  spanContext(): SpanContext {
    return this.span.spanContext();
  }

  isRecording(): boolean {
    return this.span.isRecording();
  }

  setAttribute(key: string, value: unknown): this {
    this.span.setAttribute(key, value);
    return this;
  }

  setAttributes(attributes: Attributes): this {
    this.span.setAttributes(attributes);
    return this;
  }

  addEvent(name: string, attributesOrTime?: Attributes | TimeInput, time?: TimeInput): this {
    this.span.addEvent(name, attributesOrTime, time);
    return this;
  }

  addLink(link: Link): this {
    return this.addLinks([link]);
  }

  addLinks(links: Link[]): this {
    this.span.addLinks(links);
    return this;
  }

  setStatus(status: SpanStatus): this {
    this.span.setStatus(status);
    return this;
  }

  updateName(name: string): this {
    this.span.updateName(name);
    return this;
  }

  recordException(exception: unknown, time?: TimeInput): void {
    this.span.recordException(exception, time);
  }

  end(time?: TimeInput): void {
    this.span.end(time);
  }

  /** Processors that scrub a span assign to `attributes`, or delete from it. */
  private writableAttributes(): Attributes {
    const { entries } = this.data;
    return new Proxy(this.data.toObject(), {
      set: (copy, key: string, value) => {
        this.span.setAttribute(key, value);
        return Reflect.set(copy, key, value);
      },
      deleteProperty: (copy, key) => {
        const at = entries.findIndex((entry, index) => index % 2 === 0 && entry === key);
        if (at >= 0 && !this.ended) entries.splice(at, 2);
        return Reflect.deleteProperty(copy, key);
      },
    });
  }
}
