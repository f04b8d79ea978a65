// What exporters receive. Every time is in milliseconds since the Unix epoch, with a fraction.

/** Any value that OTLP can carry. */
export type AttributeValue =
  | string
  | number
  | boolean
  | bigint
  | null
  | Uint8Array
  | AttributeValue[]
  | { [key: string]: AttributeValue };

/** Attributes as they are given: any values. The API's own type says so too, but only from version 1.10 on. */
export interface Attributes {
  [key: string]: unknown;
}

/** The attributes of a finished record: copies, which the application can no longer change. */
export type RecordAttributes = Readonly<Record<string, AttributeValue>>;

/** The library that made a record. */
export interface Scope {
  readonly name: string;
  readonly version?: string;
  readonly schemaUrl?: string;
  readonly attributes?: RecordAttributes;
}

/** A span's role in a call between services. */
export type SpanKindName = 'internal' | 'server' | 'client' | 'producer' | 'consumer';

/** A span's outcome. */
export type StatusName = 'unset' | 'ok' | 'error';

/** Indexed by the API's `SpanKind`. OTLP's number is one more. */
export const SPAN_KINDS: readonly SpanKindName[] = ['internal', 'server', 'client', 'producer', 'consumer'];

/** Indexed by the API's `SpanStatusCode`, which is also OTLP's number. */
export const STATUSES: readonly StatusName[] = ['unset', 'ok', 'error'];

/** Something that happened during a span. */
export interface SpanEvent {
  readonly name: string;
  readonly time: number;
  readonly attributes: RecordAttributes;
  readonly droppedAttributesCount: number;
}

/** A reference from one span to another that is not its parent. */
export interface SpanLink {
  readonly traceId: string;
  readonly spanId: string;
  readonly traceFlags: number;
  readonly traceState?: string;
  readonly isRemote: boolean;
  readonly attributes: RecordAttributes;
  readonly droppedAttributesCount: number;
}

/** A span that has ended. Ids are lower-case hex; times are Unix milliseconds with a fraction. */
export interface SpanRecord {
  readonly traceId: string;
  readonly spanId: string;
  readonly parentSpanId?: string;
  readonly parentIsRemote: boolean;
  readonly traceFlags: number;
  readonly traceState?: string;
  readonly name: string;
  readonly kind: SpanKindName;
  readonly startTime: number;
  readonly endTime: number;
  readonly status: { readonly code: StatusName; readonly message?: string };
  readonly attributes: RecordAttributes;
  readonly events: readonly SpanEvent[];
  readonly links: readonly SpanLink[];
  readonly droppedAttributesCount: number;
  readonly droppedEventsCount: number;
  readonly droppedLinksCount: number;
  readonly scope: Scope;
  readonly resource: RecordAttributes;
}

/** One log line or event. The ids are those of the span it was written in, if any. */
export interface LogRecord {
  readonly time: number;
  readonly observedTime: number;
  /** 1 to 4 TRACE, 5 DEBUG, 9 INFO, 13 WARN, 17 ERROR, 21 to 24 FATAL; 0 when not given. */
  readonly severityNumber: number;
  readonly severityText: string;
  readonly body?: AttributeValue;
  readonly eventName?: string;
  readonly traceId?: string;
  readonly spanId?: string;
  readonly traceFlags?: number;
  readonly attributes: RecordAttributes;
  readonly droppedAttributesCount: number;
  /** True for a bridged line that its own logger has already written to stdout or stderr. */
  readonly printed: boolean;
  readonly scope: Scope;
  readonly resource: RecordAttributes;
}

/** One measurement, with the span it was made in. */
export interface Exemplar {
  readonly value: number;
  readonly time: number;
  readonly traceId?: string;
  readonly spanId?: string;
  /** The attributes that a view removed from the measurement. */
  readonly attributes?: RecordAttributes;
}

/** What the points of every metric have in common. */
export interface Point {
  /** The same object for as long as the series lives, so it can key a `WeakMap`. */
  readonly attributes: RecordAttributes;
  readonly startTime: number;
  readonly exemplars: readonly Exemplar[];
}

/** One series of a counter, an up-down counter or a gauge. */
export interface NumberPoint extends Point {
  readonly value: number;
}

/** What both kinds of histogram point have in common. */
export interface DistributionPoint extends Point {
  readonly count: number;
  readonly sum: number;
  readonly min?: number;
  readonly max?: number;
}

/** One series of a histogram. `counts` is not cumulative, and is one longer than `bounds`. */
export interface HistogramPoint extends DistributionPoint {
  readonly bounds: readonly number[];
  readonly counts: readonly number[];
}

/** `counts[i]` covers the magnitudes in (base^(offset+i), base^(offset+i+1)], with base = 2^(2^-scale). */
export interface ExponentialBuckets {
  readonly offset: number;
  readonly counts: readonly number[];
}

/** One series of an exponential histogram. */
export interface ExponentialPoint extends DistributionPoint {
  readonly scale: number;
  readonly zeroCount: number;
  readonly positive: ExponentialBuckets;
  readonly negative: ExponentialBuckets;
}

/** What every metric has, whatever its type. */
export interface MetricHeader {
  readonly name: string;
  readonly description: string;
  readonly unit: string;
  readonly temporality: 'cumulative' | 'delta';
  /** True when the instrument was declared to hold integers. */
  readonly integer: boolean;
  readonly time: number;
  readonly scope: Scope;
  readonly resource: RecordAttributes;
}

/** A metric and all of its series at one collection. */
export type MetricRecord = MetricHeader &
  (
    | { readonly type: 'counter' | 'upDownCounter' | 'gauge'; readonly points: readonly NumberPoint[] }
    | { readonly type: 'histogram'; readonly points: readonly HistogramPoint[] }
    | { readonly type: 'exponentialHistogram'; readonly points: readonly ExponentialPoint[] }
  );

export const NO_ATTRIBUTES: RecordAttributes = Object.freeze({});

export const NONE: readonly never[] = Object.freeze([]);

export function serviceOf({ resource }: { resource: RecordAttributes }): string {
  return String(resource['service.name'] ?? 'unknown_service');
}

/** `metric` in parts of at most `size` points. */
export function splitPoints(metric: MetricRecord, size: number): MetricRecord[] {
  const part = (_: unknown, index: number): MetricRecord =>
    ({ ...metric, points: metric.points.slice(index * size, (index + 1) * size) }) as MetricRecord;
  return Array.from({ length: Math.ceil(metric.points.length / size) }, part);
}

export function countPoints(metrics: readonly MetricRecord[]): number {
  return metrics.reduce((sum, metric) => sum + metric.points.length, 0);
}
