import { escapeControls } from '../../src/core/input/text.js';
import {
  type LogRecord,
  type MetricRecord,
  type SpanRecord,
  serviceOf,
  splitPoints,
} from '../../src/core/records/records.js';
import { requestLine } from '../otlp/json/encoding.js';
import { logToJson, metricToJson, spanToJson } from '../otlp/json/records.js';
import { flatLog, flatPoints, flatSpan } from './flat.js';
import { formatDuration, isoTime, levelOf, pairs, safe, spaced } from './style.js';

/** Keeps a line of metric points well under the 1 MiB that log readers take by default. */
const POINTS_PER_LINE = 100;

/** A way to write records as lines. No line holds a control character. */
export interface LineFormat {
  readonly extension: string;
  span(span: SpanRecord): string;
  log(log: LogRecord): string;
  /** The lines of one metric, in the order of its points, and how many points each holds. */
  metric(metric: MetricRecord): { text: string; count: number }[];
}

function present(fields: Record<string, string | undefined>): string {
  return pairs(
    Object.fromEntries(
      Object.entries(fields).filter((field): field is [string, string] => Boolean(field[1])),
    ),
  );
}

const otlp: LineFormat = {
  extension: '.jsonl',
  span: (span) => escapeControls(requestLine('spans', span, spanToJson(span))),
  log: (log) => escapeControls(requestLine('logs', log, logToJson(log))),
  metric: (metric) =>
    splitPoints(metric, POINTS_PER_LINE).map((part) => ({
      text: escapeControls(requestLine('metrics', part, metricToJson(part))),
      count: part.points.length,
    })),
};

const json: LineFormat = {
  extension: '.ndjson',
  span: flatSpan,
  log: flatLog,
  metric: (metric) => flatPoints(metric).map((text) => ({ text, count: 1 })),
};

const text: LineFormat = {
  extension: '.log',
  span: (span) =>
    spaced([
      `${isoTime(span.startTime)} SPAN ${safe(span.name)} (${formatDuration(span.endTime - span.startTime)})`,
      present({
        service: serviceOf(span),
        trace_id: span.traceId,
        span_id: span.spanId,
        parent_span_id: span.parentSpanId,
        status: span.status.code,
        status_message: span.status.message,
        events: span.events.map(({ name }) => name).join(','),
      }),
      pairs(span.attributes),
    ]),
  log: (log) =>
    spaced([
      `${isoTime(log.time)} ${safe(levelOf(log))} ${safe(log.body ?? '')}`,
      present({ service: serviceOf(log), event: log.eventName, trace_id: log.traceId, span_id: log.spanId }),
      pairs(log.attributes),
    ]),
  metric: (metric) =>
    metric.points.map((point) => ({
      text: spaced([
        `${isoTime(metric.time)} METRIC ${safe(metric.name)}`,
        'value' in point ? `value=${point.value}` : `count=${point.count} sum=${point.sum}`,
        present({ service: serviceOf(metric) }),
        pairs(point.attributes),
      ]),
      count: 1,
    })),
};

export const LINE_FORMATS = { otlp, json, text } as const;
