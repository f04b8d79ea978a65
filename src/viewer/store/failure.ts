import type { Trace } from '../../../exporters/console/traces.js';
import { STALL } from '../../core/export/stalls.js';
import type { LogRecord, SpanEvent, SpanRecord } from '../../core/records/records.js';
import { ERROR } from '../../core/records/severity.js';

/** When a span first showed a failure: it recorded an exception, one of its `logs` is an error, or it ended as one. */
export function failureTime(span: SpanRecord, logs: readonly LogRecord[] = []): number | undefined {
  // A handler may answer with a redirect or a 404 by throwing.
  const isReply =
    span.kind === 'server' &&
    span.status.code !== 'error' &&
    Number(span.attributes['http.response.status_code']) >= 300;
  const signs = [
    ...span.events.filter(({ name }) => name === 'exception' && !isReply),
    ...logs.filter(isError),
    ...(span.status.code === 'error' ? [{ time: span.endTime }] : []),
  ];
  return signs.length > 0 ? signs.reduce((first, { time }) => Math.min(first, time), Infinity) : undefined;
}

export function isError({ severityNumber }: LogRecord): boolean {
  return severityNumber >= ERROR;
}

export function hasFailure({ spans, logs }: Trace): boolean {
  return spans.some((span) => failureTime(span) !== undefined) || logs.some(isError);
}

export function isStall(item: SpanEvent | LogRecord): boolean {
  return ('name' in item ? item.name : item.eventName) === STALL;
}
