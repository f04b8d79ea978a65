import { readInteger } from '../settings/environment.js';
import { anInteger, checkOptions } from '../settings/options.js';
import type { AttributeLimits } from './attributes.js';
import { DEFAULT_DEPTH } from './copier.js';

/** Bounds on what one span or log record holds. What exceeds a count is left out and counted on the record. */
export interface Limits {
  /** Attributes on a span, event, link or log record. Default 128. */
  attributeCount?: number;
  /** Characters in a string attribute, or bytes in a byte array. Default: no limit. */
  attributeValueLength?: number;
  /** Levels of arrays and objects in one value. Default 30, which is the most that protobuf's readers take. */
  attributeDepth?: number;
  /** Events on a span. Default 128. */
  eventCount?: number;
  /** Links on a span. Default 128. */
  linkCount?: number;
}

export interface RecordLimits {
  readonly span: AttributeLimits;
  readonly event: AttributeLimits;
  readonly link: AttributeLimits;
  readonly log: AttributeLimits;
  readonly depth: number;
  readonly eventCount: number;
  readonly linkCount: number;
}

const DEFAULT_COUNT = 128;
/** Longer than any string can be, and still a small integer to V8. */
const NO_LENGTH_LIMIT = 2 ** 30 - 1;

export function resolveLimits(limits: Limits = {}): RecordLimits {
  const size = anInteger(0);
  checkOptions('start(): limits', limits, {
    attributeCount: size,
    attributeValueLength: size,
    attributeDepth: anInteger(0, 64),
    eventCount: size,
    linkCount: size,
  });
  const read = (prefix: string, name: string): number | undefined =>
    readInteger(`OTEL_${prefix}_${name}_LIMIT`) ?? readInteger(`OTEL_${name}_LIMIT`);
  const attributes = (countPrefix: string, lengthPrefix: string): AttributeLimits => ({
    count: limits.attributeCount ?? read(countPrefix, 'ATTRIBUTE_COUNT') ?? DEFAULT_COUNT,
    valueLength:
      limits.attributeValueLength ?? read(lengthPrefix, 'ATTRIBUTE_VALUE_LENGTH') ?? NO_LENGTH_LIMIT,
  });
  return {
    span: attributes('SPAN', 'SPAN'),
    event: attributes('EVENT', 'SPAN'),
    link: attributes('LINK', 'SPAN'),
    log: attributes('LOGRECORD', 'LOGRECORD'),
    depth: limits.attributeDepth ?? DEFAULT_DEPTH,
    eventCount: limits.eventCount ?? readInteger('OTEL_SPAN_EVENT_COUNT_LIMIT') ?? DEFAULT_COUNT,
    linkCount: limits.linkCount ?? readInteger('OTEL_SPAN_LINK_COUNT_LIMIT') ?? DEFAULT_COUNT,
  };
}

export function withoutLengthLimits(limits: RecordLimits): RecordLimits {
  const whole = ({ count }: AttributeLimits): AttributeLimits => ({ count, valueLength: NO_LENGTH_LIMIT });
  return {
    ...limits,
    span: whole(limits.span),
    event: whole(limits.event),
    link: whole(limits.link),
    log: whole(limits.log),
  };
}
