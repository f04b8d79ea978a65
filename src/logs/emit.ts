import type { Context } from '@opentelemetry/api';
import type { LocalTrace, SpanIdentity } from '../core/context/identity.js';
import { activeContext, identityIn, isExporting } from '../core/context/storage.js';
import { report } from '../core/diagnostics.js';
import { isError } from '../core/input/inspect.js';
import { now } from '../core/platform/clock.js';
import type { AttributeLimits } from '../core/records/attributes.js';
import { CompactLog, type LogSink } from '../core/records/compact.js';
import type { Scope } from '../core/records/records.js';
import { ERROR } from '../core/records/severity.js';
import { toAttributeValue } from '../core/records/values.js';
import { exceptionAttributes, recordableMessage } from '../privacy/errors/exception.js';

/** Keeps records that are exported only if their trace fails. */
export interface LogHolder {
  readonly minSeverity: number;
  hold(trace: LocalTrace, record: CompactLog): void;
  /** The process has crashed, and so has every trace that is open. */
  failAll(): void;
}

/** What `start()` hands to the log signal. */
interface LogSettings {
  readonly sink: LogSink;
  readonly limits: AttributeLimits;
  readonly minSeverity: number;
  readonly holder?: LogHolder;
  /** Whether an ERROR record must mark its trace as failed even when it is not exported. */
  readonly watchesFailures?: boolean;
}

/** Above every severity. */
export const OFF = 25;

export const logging = {
  settings: undefined as LogSettings | undefined,
  /** The lowest that is of any use. Callers compare with it first, so that a disabled level costs one comparison. */
  minSeverity: OFF,
  created: 0,
  /** The line that a bridged logger is handing to its destinations now. The bridge has dealt with it. */
  bridgedLine: undefined as string | undefined,
};

export function configureLogs(settings: LogSettings | undefined): void {
  logging.settings = settings;
  logging.minSeverity = Math.min(
    settings?.minSeverity ?? OFF,
    settings?.holder?.minSeverity ?? OFF,
    settings?.watchesFailures ? ERROR : OFF,
  );
}

/** The rarer parts of a log record. */
interface LogDetails {
  context?: Context;
  exception?: unknown;
  eventName?: string;
  time?: number;
  observedTime?: number;
  printed?: boolean;
  /** No destination of its logger takes the line, so it is exported only to explain a failure. */
  unwritten?: boolean;
  /** Attributes that go before the others, where no limit on their count reaches them. */
  leading?: object;
}

function actionFor(
  { minSeverity, holder }: LogSettings,
  severity: number,
  span: SpanIdentity | undefined,
  unwritten: boolean | undefined,
): 'export' | 'hold' | 'drop' {
  // A record with no severity passes any level.
  if (!unwritten && (severity >= minSeverity || severity === 0)) return 'export';
  if (holder === undefined || span === undefined || severity < holder.minSeverity) return 'drop';
  if (!span.isLive) return span.trace.isInAftermath ? 'export' : 'drop';
  return span.trace.failed ? 'export' : 'hold';
}

/** Whether such a record would be of any use, for a caller that has work to do before it can emit one. */
export function wantsLog(severity: number, unwritten = false, context?: Context): boolean {
  const { settings } = logging;
  if (settings === undefined || severity < logging.minSeverity) return false;
  if (!unwritten && severity >= settings.minSeverity) return true;
  const span = identityIn(context ?? activeContext());
  return (
    (severity >= ERROR && span !== undefined) || actionFor(settings, severity, span, unwritten) !== 'drop'
  );
}

/** Bounds the recursion of a getter or a `toJSON` that logs its own object. */
const MAX_NESTING = 3;
let nesting = 0;

/** Makes a log record and hands it on. Never throws. An error, as the body or the attributes, is the exception. */
export function emitLog(
  scope: Scope,
  severity: number,
  severityText: string,
  body: unknown,
  attributes: unknown,
  details?: LogDetails,
): void {
  const { settings } = logging;
  const context = activeContext();
  if (settings === undefined || nesting === MAX_NESTING || isExporting(context)) return;
  nesting++;
  try {
    const identity = identityIn(details?.context ?? context);
    if (severity >= ERROR && identity !== undefined) {
      if (identity.isLive) identity.trace.fail();
      else identity.trace.recall();
    }
    const action = actionFor(settings, severity, identity, details?.unwritten);
    if (action === 'drop') return;
    const bodyIsError = typeof body === 'object' && isError(body);
    const record = new CompactLog(
      identity,
      scope,
      severity,
      severityText,
      body === undefined
        ? undefined
        : toAttributeValue(bodyIsError ? recordableMessage(body) : body, Infinity),
      details?.observedTime ?? now(),
    );
    const attributesAreError = isError(attributes);
    const exception =
      details?.exception ?? (attributesAreError ? attributes : bodyIsError ? body : undefined);
    if (exception !== undefined) record.setAll(exceptionAttributes(exception), settings.limits);
    if (details?.leading !== undefined) record.setAll(details.leading, settings.limits);
    if (!attributesAreError) record.setAll(attributes, settings.limits);
    if (identity?.trace.attributes !== undefined) record.fillFrom(identity.trace.attributes, settings.limits);
    if (details !== undefined) {
      record.time = details.time ?? record.time;
      record.eventName = details.eventName;
      record.printed = details.printed ?? false;
    }
    logging.created++;
    if (action === 'hold' && identity !== undefined) settings.holder?.hold(identity.trace, record);
    else settings.sink.log(record);
  } catch (error) {
    report('log', 'a log record could not be made', error);
  } finally {
    nesting--;
  }
}
