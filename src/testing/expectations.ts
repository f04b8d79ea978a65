import {
  type LogRecord,
  SPAN_KINDS,
  type SpanKindName,
  type SpanRecord,
  STATUSES,
  type StatusName,
} from '../core/records/records.js';
import { type LogLevel, SEVERITIES, severityName } from '../core/records/severity.js';
import {
  aBoolean,
  anObject,
  aPattern,
  checkOptions,
  checkValue,
  either,
  oneOf,
} from '../core/settings/options.js';
import { Comparison, fits, show, type Text } from './matching.js';

/** What a span must have. Anything that is left out is not checked. */
export interface SpanExpectation {
  kind?: SpanKindName;
  status?: StatusName;
  statusMessage?: Text;
  /** Some of its attributes. A RegExp is searched for, and `undefined` means absent. */
  attributes?: Record<string, unknown>;
  /** An event that it has, by name or by name and attributes. */
  event?: Text | { name: Text; attributes?: Record<string, unknown> };
  /** Its parent, by name or as a captured span; `null` for none. */
  parent?: Text | SpanRecord | null;
  /** One of its children, by name or as a captured span. */
  child?: Text | SpanRecord;
}

/** What a log record must have. Anything that is left out is not checked. */
export interface LogExpectation {
  severity?: LogLevel;
  /** Some of its attributes. A RegExp is searched for, and `undefined` means absent. */
  attributes?: Record<string, unknown>;
  /** Whether it carries trace context. */
  traced?: boolean;
  /** The span that it was written in, by name or as a captured span. */
  span?: Text | SpanRecord;
}

const aSpan = either(aPattern, anObject);

function isSpan(expected: Text | SpanRecord, span: SpanRecord | undefined): boolean {
  if (typeof expected === 'object' && 'spanId' in expected) return expected.spanId === span?.spanId;
  return fits(expected, span?.name);
}

/** An expectation as text, with the spans in it by name. */
export function describe(expectation: object): string {
  const brief = Object.entries(expectation).map(([key, value]) => [
    key,
    value?.spanId ? `${value.name} (${value.spanId})` : value,
  ]);
  return brief.length > 0 ? ` with ${show(Object.fromEntries(brief))}` : '';
}

export function compareSpans(
  spans: readonly SpanRecord[],
  name: Text,
  expected: SpanExpectation,
): Comparison<SpanRecord>[] {
  // A misspelt key would otherwise make a check that cannot fail.
  checkOptions('the span expectation', expected, {
    kind: oneOf(SPAN_KINDS),
    status: oneOf(STATUSES),
    statusMessage: aPattern,
    attributes: anObject,
    event: aSpan,
    parent: either(aSpan, oneOf([null])),
    child: aSpan,
  });
  checkValue('the name of the span', name, aPattern);
  const { parent, child } = expected;
  if (typeof expected.event === 'object' && !aPattern.test(expected.event)) {
    const given = expected.event as { name: Text; attributes?: object };
    checkOptions('the event expectation', given, { name: aPattern, attributes: anObject });
    checkValue('the name of the event', given.name, aPattern);
  }
  const event =
    typeof expected.event === 'object' && 'name' in expected.event
      ? expected.event
      : { name: expected.event };
  const byId = new Map<string | undefined, SpanRecord>(spans.map((span) => [span.spanId, span]));
  const parentsOfChild = new Set(
    spans.filter((span) => child !== undefined && isSpan(child, span)).map((span) => span.parentSpanId),
  );
  return spans.map((span) => {
    const comparison = new Comparison(span, `span ${show(span.name)} ${show(span.attributes)}`)
      .name('name', name, span.name)
      .field('kind', expected.kind, span.kind)
      .field('status', expected.status, span.status.code)
      .field('status message', expected.statusMessage, span.status.message)
      .attributes(expected.attributes, span.attributes);
    const events = span.events.map((found) =>
      new Comparison(found, '')
        .name('name', event.name, found.name)
        .attributes('attributes' in event ? event.attributes : {}, found.attributes),
    );
    if (event.name !== undefined && !events.some(({ distance }) => distance === 0)) {
      comparison.differ(
        `events are ${show(span.events.map(({ name, attributes }) => ({ name, attributes })))}`,
      );
    }
    const actualParent = byId.get(span.parentSpanId);
    if (
      parent === null
        ? span.parentSpanId !== undefined
        : parent !== undefined && !isSpan(parent, actualParent)
    ) {
      comparison.differ(
        `parent is ${actualParent ? show(actualParent.name) : span.parentSpanId ? 'a span that was not captured' : 'none'}`,
      );
    }
    if (child !== undefined && !parentsOfChild.has(span.spanId)) comparison.differ('it has no such child');
    return comparison;
  });
}

export function compareLogs(
  logs: readonly LogRecord[],
  spans: readonly SpanRecord[],
  body: unknown,
  expected: LogExpectation,
): Comparison<LogRecord>[] {
  checkOptions('the log expectation', expected, {
    severity: oneOf([...SEVERITIES.keys()]),
    attributes: anObject,
    traced: aBoolean,
    span: aSpan,
  });
  if (body === undefined) throw new TypeError('the log expectation needs a body; /./ matches any text');
  const byId = new Map<string | undefined, SpanRecord>(spans.map((span) => [span.spanId, span]));
  return logs.map((log) => {
    const level = severityName(log.severityNumber);
    const comparison = new Comparison(log, `${level} ${show(log.body)} ${show(log.attributes)}`)
      .name('body', body, log.body)
      .field('severity', expected.severity && severityName(SEVERITIES.get(expected.severity) ?? 0), level)
      .field('traced', expected.traced, log.traceId !== undefined)
      .attributes(expected.attributes, log.attributes);
    const span = byId.get(log.spanId);
    if (expected.span !== undefined && !isSpan(expected.span, span)) {
      comparison.differ(
        `its span is ${span ? show(span.name) : log.spanId ? 'one that has not ended' : 'none'}`,
      );
    }
    return comparison;
  });
}
