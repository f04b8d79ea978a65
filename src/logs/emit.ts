import type { Context } from '@opentelemetry/api';
import { activeContext, identityIn, isExporting } from '../core/context/storage.js';
import { report } from '../core/diagnostics.js';
import { isError } from '../core/input/inspect.js';
import { now } from '../core/platform/clock.js';
import type { AttributeLimits } from '../core/records/attributes.js';
import { CompactLog, type LogSink } from '../core/records/compact.js';
import { exceptionAttributes, recordableMessage } from '../core/records/exception.js';
import type { Scope } from '../core/records/records.js';
import { toAttributeValue } from '../core/records/values.js';

/** What `start()` hands to the log signal. */
export interface LogSettings {
  readonly sink: LogSink;
  readonly limits: AttributeLimits;
  readonly minSeverity: number;
}

/** Above every severity. */
const OFF = 25;

export const logging = {
  settings: undefined as LogSettings | undefined,
  /** Callers compare with this first, so that a disabled level costs one comparison. */
  minSeverity: OFF,
  created: 0,
};

export function configureLogs(settings: LogSettings | undefined): void {
  logging.settings = settings;
  logging.minSeverity = settings?.minSeverity ?? OFF;
}

/** The rarer parts of a log record. */
export interface LogDetails {
  context?: Context;
  exception?: unknown;
  eventName?: string;
  time?: number;
  observedTime?: number;
  printed?: boolean;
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
    const bodyIsError = typeof body === 'object' && isError(body);
    const record = new CompactLog(
      identityIn(details?.context ?? context),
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
    if (!attributesAreError) record.setAll(attributes, settings.limits);
    if (details !== undefined) {
      record.time = details.time ?? record.time;
      record.eventName = details.eventName;
      record.printed = details.printed ?? false;
    }
    logging.created++;
    settings.sink.log(record);
  } catch (error) {
    report('log', 'a log record could not be made', error);
  } finally {
    nesting--;
  }
}
