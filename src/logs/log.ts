import { flagsToHex } from '../core/context/ids.js';
import { activeContext, identityIn } from '../core/context/storage.js';
import { report } from '../core/diagnostics.js';
import { toText } from '../core/input/text.js';
import type { Attributes } from '../core/records/records.js';
import { DEFAULT_SCOPE } from '../core/records/scope.js';
import {
  DEBUG,
  ERROR,
  FATAL,
  INFO,
  type LogLevel,
  SEVERITIES,
  severityName,
  TRACE,
  WARN,
} from '../core/records/severity.js';
import { emitLog, logging } from './emit.js';

/** Records a log line. The message may be a string, an object or an error; an error becomes `exception.*`. */
export type LogMethod = (message: unknown, attributes?: Attributes | Error) => void;

/** One method for each level, and `emit` for a level that is known only at run time. */
export interface Log {
  readonly trace: LogMethod;
  readonly debug: LogMethod;
  readonly info: LogMethod;
  /** Recorded as INFO. */
  readonly notice: LogMethod;
  readonly warn: LogMethod;
  readonly error: LogMethod;
  /** Recorded as ERROR. */
  readonly critical: LogMethod;
  readonly fatal: LogMethod;
  emit(level: LogLevel, body: unknown, attributes?: Attributes | Error): void;
}

function method(severity: number): LogMethod {
  const text = severityName(severity);
  return (message, attributes) => {
    if (severity >= logging.minSeverity) emitLog(DEFAULT_SCOPE, severity, text, message, attributes);
  };
}

/** Writes log records that carry the current trace. They go to the exporters, and nowhere before `start()`. */
export const log: Log = {
  trace: method(TRACE),
  debug: method(DEBUG),
  info: method(INFO),
  notice: method(INFO),
  warn: method(WARN),
  error: method(ERROR),
  critical: method(ERROR),
  fatal: method(FATAL),
  emit(level, body, attributes) {
    let severity = SEVERITIES.get(level) ?? SEVERITIES.get(toText(level).toLowerCase());
    if (severity === undefined) {
      report(
        'log.emit',
        `unknown log level "${toText(level)}", taken as info; use ${[...SEVERITIES.keys()].join(', ')}`,
      );
      severity = INFO;
    }
    if (severity >= logging.minSeverity)
      emitLog(DEFAULT_SCOPE, severity, severityName(severity), body, attributes);
  },
};

/** The fields that tie a log line to its span. All three are absent outside a span. */
export interface TraceFields {
  trace_id?: string;
  span_id?: string;
  trace_flags?: string;
}

function traceFields(): Required<TraceFields> | undefined {
  const span = identityIn(activeContext())?.spanContext();
  return span && { trace_id: span.traceId, span_id: span.spanId, trace_flags: flagsToHex(span.traceFlags) };
}

/** A copy of `fields` with `trace_id`, `span_id` and `trace_flags` added, for any logger. */
export function addTraceContext<T extends object = object>(fields?: T): T & TraceFields {
  try {
    return { ...fields, ...traceFields() } as T & TraceFields;
  } catch {
    // A getter threw. Copying the properties without reading them leaves that to the logger.
    return Object.assign(
      Object.defineProperties({}, Object.getOwnPropertyDescriptors(fields)),
      traceFields(),
    ) as T;
  }
}
