import { STALL } from '../../src/core/export/stalls.js';
import {
  type AttributeValue,
  type LogRecord,
  type RecordAttributes,
  type SpanEvent,
  serviceOf,
} from '../../src/core/records/records.js';
import { ERROR, WARN } from '../../src/core/records/severity.js';
import { formatDuration, isoTime, levelOf, type Paint, pairs, safe, spaced } from '../text/style.js';
import { layOut, type Row } from './layout.js';
import type { Trace } from './traces.js';

const BAR_COLUMNS = 20;
const MAX_NAME_COLUMNS = 48;
const MAX_INDENT_LEVELS = 16;
const MAX_VALUE_LENGTH = 120;
const MAX_BODY_LENGTH = 2000;
const STACK_LINES = 4;

/** What a span's name already says, or what is rarely why someone looks. `verbose` shows these too. */
const ROUTINE =
  /^(network\.|server\.|client\.(address|port)$|user_agent\.|url\.scheme$|http\.(route|request\.method|re\w+\.body\.size|response\.time_to_first_byte)$|db\.(system\.name|query\.summary)$)/;

export interface Style {
  readonly paint: Paint;
  /** Leaves nothing out and cuts nothing short. */
  readonly verbose: boolean;
}

function describe(attributes: RecordAttributes, { paint, verbose }: Style, routine?: RegExp): string {
  const shown = Object.entries(attributes).filter(
    ([key]) => key !== 'exception.stacktrace' && (verbose || !routine?.test(key)),
  );
  return paint('dim', pairs(Object.fromEntries(shown), verbose ? Infinity : MAX_VALUE_LENGTH));
}

function stackLines(stack: AttributeValue | undefined, indent: string, { paint, verbose }: Style): string[] {
  if (typeof stack !== 'string') return [];
  return stack
    .split('\n', verbose ? undefined : STACK_LINES)
    .map((line) => `${indent}  ${paint('dim', safe(line, MAX_BODY_LENGTH))}`);
}

function logLines(log: LogRecord, lead: string, indent: string, style: Style, tail = ''): string[] {
  const colour = log.severityNumber >= ERROR ? 'red' : log.severityNumber >= WARN ? 'yellow' : 'cyan';
  const stall = log.eventName === STALL;
  const { 'code.stacktrace': blocker, ...others } = log.attributes;
  const line = spaced([
    style.paint(colour, safe(levelOf(log))),
    log.eventName && safe(log.eventName),
    log.body !== undefined && safe(log.body, style.verbose ? Infinity : MAX_BODY_LENGTH),
    describe(stall ? others : log.attributes, style),
    tail,
  ]);
  return [
    `${indent}${lead}${line}`,
    ...stackLines(stall ? blocker : log.attributes['exception.stacktrace'], indent, style),
  ];
}

function eventLines({ name, attributes }: SpanEvent, indent: string, style: Style): string[] {
  const stack = stackLines(attributes['exception.stacktrace'], indent, style);
  // A stack trace begins with the type and the message.
  const details = describe(attributes, style, stack.length > 0 ? /^exception\./ : undefined);
  return [
    `${indent}· ${spaced([name === STALL ? style.paint('yellow', name) : safe(name), details])}`,
    ...stack,
  ];
}

/** A log record that stands outside any waterfall. */
export function renderLog(log: LogRecord, style: Style): string {
  const trace = log.traceId && style.paint('dim', `trace_id=${log.traceId}`);
  return `${logLines(log, `${style.paint('dim', isoTime(log.time))} `, '', style, trace).join('\n')}\n`;
}

function bar({ left, width }: Row): string {
  const from = Math.min(BAR_COLUMNS - 1, Math.floor(left * BAR_COLUMNS));
  const length = Math.min(BAR_COLUMNS - from, Math.max(1, Math.round(width * BAR_COLUMNS)));
  return (' '.repeat(from) + '█'.repeat(length)).padEnd(BAR_COLUMNS);
}

/** A trace as an indented waterfall, with its logs and events under their spans. */
export function renderTrace(trace: Trace, style: Style, note = ''): string {
  const { paint } = style;
  const { rows, strays, startTime, duration } = layOut(trace);
  const loose = strays.map((log) => renderLog(log, style)).join('');
  if (rows.length === 0) return loose;
  const services = [...new Set(rows.map(({ span }) => safe(serviceOf(span))))];
  const indentOf = ({ depth }: Row): string => '  '.repeat(1 + Math.min(depth, MAX_INDENT_LEVELS));
  const labels = rows.map((row) => {
    const service = services.length > 1 ? `[${safe(serviceOf(row.span))}] ` : '';
    return indentOf(row) + service + safe(row.span.name, style.verbose ? Infinity : MAX_VALUE_LENGTH);
  });
  const columns = Math.min(
    MAX_NAME_COLUMNS,
    labels.reduce((widest, label) => Math.max(widest, label.length), 0),
  );
  const head = [
    paint('bold', `trace ${trace.id}`),
    services.join(', '),
    formatDuration(duration),
    paint('dim', isoTime(startTime)),
    note,
  ];

  const body = rows.flatMap((row, index) => {
    const { span } = row;
    const failed = span.status.code === 'error';
    const line = [
      labels[index]?.padEnd(columns),
      paint(failed ? 'red' : 'cyan', bar(row)),
      formatDuration(span.endTime - span.startTime).padStart(8),
      failed && paint('red', spaced(['✗ ERROR', safe(span.status.message ?? '', MAX_BODY_LENGTH)])),
      describe(span.attributes, style, ROUTINE),
    ];
    const indent = `${indentOf(row)}  `;
    const notes = [...span.events, ...row.logs].sort((a, b) => a.time - b.time);
    return [
      spaced(line, '  '),
      ...notes.flatMap((item) =>
        'name' in item ? eventLines(item, indent, style) : logLines(item, '· ', indent, style),
      ),
    ];
  });
  return `${spaced(head, '  ')}\n${body.join('\n')}\n${loose}\n`;
}
