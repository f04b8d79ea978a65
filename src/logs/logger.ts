import type { Context, TimeInput } from '@opentelemetry/api';
import { attempt, report } from '../core/diagnostics.js';
import { toText } from '../core/input/text.js';
import { fromTimeInput } from '../core/platform/clock.js';
import type { Attributes, Scope } from '../core/records/records.js';
import { byScope } from '../core/records/scope.js';
import { emitLog, logging, OFF, wantsLog } from './emit.js';

/** A record as the API's loggers take it. Version 1.9 of the API has none of these three types. */
export interface ApiLogRecord {
  eventName?: string;
  timestamp?: TimeInput;
  observedTimestamp?: TimeInput;
  severityNumber?: number;
  severityText?: string;
  body?: unknown;
  attributes?: Attributes;
  exception?: unknown;
  context?: Context;
}

export interface Logger {
  emit(record: ApiLogRecord): void;
  enabled(options?: { context?: Context; severityNumber?: number; eventName?: string }): boolean;
}

export interface LoggerOptions {
  schemaUrl?: string;
  attributes?: Attributes;
}

/** A record with no severity passes any level. */
function isEnabled(severity: number | undefined, context: Context | undefined): boolean {
  return severity ? wantsLog(severity, false, context) : (logging.settings?.minSeverity ?? OFF) < OFF;
}

/** The scopes under which the official instrumentations and transports send a logger's lines. */
const FORWARDER = /pino|winston/i;

class ScopedLogger implements Logger {
  constructor(private readonly scope: Scope) {}

  enabled(options?: { context?: Context; severityNumber?: number }): boolean {
    return attempt('logger.enabled()', () => isEnabled(options?.severityNumber, options?.context)) ?? false;
  }

  emit(record: ApiLogRecord): void {
    try {
      const { severityNumber = 0, severityText = '', eventName } = record;
      const severity =
        Number.isInteger(severityNumber) && severityNumber > 0 ? Math.min(severityNumber, 24) : 0;
      if (!isEnabled(severity, record.context)) return;
      if (logging.bridgedLine !== undefined && FORWARDER.test(this.scope.name)) return;
      emitLog(this.scope, severity, toText(severityText), record.body, record.attributes, {
        context: record.context,
        exception: record.exception,
        eventName: eventName ? toText(eventName) : undefined,
        time: fromTimeInput(record.timestamp),
        observedTime: fromTimeInput(record.observedTimestamp),
      });
    } catch (error) {
      report('logger.emit', 'logger.emit() could not read its record', error);
    }
  }
}

/** An `@opentelemetry/api` logger whose records carry the scope `name`. It may be made before `start()`. */
export const getLogger: (name?: string, version?: string, options?: LoggerOptions) => Logger = byScope(
  (scope) => new ScopedLogger(scope),
);
