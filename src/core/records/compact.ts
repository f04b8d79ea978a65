// The forms in which spans and logs are recorded: ids as words, attributes as a flat list. The protobuf
// writer reads them as they are. Every other exporter gets a plain record, made once from them.

import type { SpanIdentity } from '../context/identity.js';
import { spanIdToHex } from '../context/ids.js';
import type { Exporter } from '../export/exporter.js';
import { AttributeList } from './attributes.js';
import {
  type AttributeValue,
  type LogRecord,
  NONE,
  type RecordAttributes,
  type Scope,
  SPAN_KINDS,
  type SpanEvent,
  type SpanLink,
  type SpanRecord,
  STATUSES,
} from './records.js';

export class CompactSpan extends AttributeList {
  /** The parent's id; both words are zero for a root. */
  parentHigh = 0;
  parentLow = 0;
  parentIsRemote = false;
  /** The API's `SpanStatusCode`. */
  status = 0;
  statusMessage: string | undefined = undefined;
  events: SpanEvent[] | undefined = undefined;
  links: SpanLink[] | undefined = undefined;
  droppedEventsCount = 0;
  droppedLinksCount = 0;
  endTime: number;
  /** How much of its time went on blocking reads that got nothing. */
  idleMs = 0;

  constructor(
    readonly identity: SpanIdentity,
    public scope: Scope,
    public name: string,
    /** The API's `SpanKind`. */
    readonly kind: number,
    readonly startTime: number,
  ) {
    super();
    this.endTime = startTime;
  }

  get hasParent(): boolean {
    return (this.parentHigh | this.parentLow) !== 0;
  }

  toRecord(resource: RecordAttributes): SpanRecord {
    const { traceId, spanId, traceFlags, traceState } = this.identity.spanContext();
    const code = STATUSES[this.status] ?? 'unset';
    return {
      traceId,
      spanId,
      parentSpanId: this.hasParent ? spanIdToHex(this.parentHigh, this.parentLow) : undefined,
      parentIsRemote: this.parentIsRemote,
      traceFlags,
      traceState: traceState?.serialize() || undefined,
      name: this.name,
      kind: SPAN_KINDS[this.kind] ?? 'internal',
      startTime: this.startTime,
      endTime: this.endTime,
      status: this.statusMessage ? { code, message: this.statusMessage } : { code },
      attributes: this.toObject(),
      events: this.events ?? NONE,
      links: this.links ?? NONE,
      droppedAttributesCount: this.droppedAttributesCount,
      droppedEventsCount: this.droppedEventsCount,
      droppedLinksCount: this.droppedLinksCount,
      scope: this.scope,
      resource,
    };
  }
}

export class CompactLog extends AttributeList {
  eventName: string | undefined = undefined;
  printed = false;
  time: number;

  constructor(
    readonly identity: SpanIdentity | undefined,
    readonly scope: Scope,
    readonly severityNumber: number,
    readonly severityText: string,
    public body: AttributeValue | undefined,
    readonly observedTime: number,
  ) {
    super();
    this.time = observedTime;
  }

  toRecord(resource: RecordAttributes): LogRecord {
    const span = this.identity?.spanContext();
    return {
      time: this.time,
      observedTime: this.observedTime,
      severityNumber: this.severityNumber,
      severityText: this.severityText,
      body: this.body,
      eventName: this.eventName,
      traceId: span?.traceId,
      spanId: span?.spanId,
      traceFlags: span?.traceFlags,
      attributes: this.toObject(),
      droppedAttributesCount: this.droppedAttributesCount,
      printed: this.printed,
      scope: this.scope,
      resource,
    };
  }
}

export interface SpanSink {
  span(span: CompactSpan): void;
}

export interface LogSink {
  log(log: CompactLog): void;
}

export interface RecordSink extends SpanSink, LogSink {
  /** Has the exporter take the records of stalls from the thread that watches for them. */
  listenForStalls?(): void;
}

/**
 * The exporters that take the compact forms. It is keyed by the exporter itself, so that a user's
 * `{ ...exporter, span }` is a new exporter, whose own `span` is called.
 */
export const compactSinks = new WeakMap<Exporter, RecordSink>();
