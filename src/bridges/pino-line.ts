// Works on the line that pino has finished, so serializers, mixins and redaction have all had their say,
// and nothing reaches an exporter that the user's own log does not show.

import { hostname } from 'node:os';
import { activeContext, identityIn } from '../core/context/storage.js';
import { report } from '../core/diagnostics.js';
import { ownScope } from '../core/records/scope.js';
import { DEBUG, ERROR, FATAL, INFO, SEVERITIES, TRACE, WARN } from '../core/records/severity.js';
import { isObject } from '../core/settings/options.js';
import { emitLog, wantsLog } from '../logs/emit.js';
import { liftError, maskEchoedValues } from '../privacy/logged/errors.js';
import { maskCredentials } from '../privacy/logged/fields.js';
import { cutText, type Fields, parseLine } from './line.js';
import {
  type Destination,
  type Internals,
  outputOfLine,
  PRINTED,
  type Symbols,
  UNWRITTEN,
} from './pino-internals.js';
import { stripTraceFields, type TraceFields } from './trace-fields.js';

const SCOPE = ownScope('pino');
const HOSTNAME = hostname();

/** For pino's levels 10, 20, … 60. */
const SEVERITY_BY_TENS = [TRACE, DEBUG, INFO, WARN, ERROR, FATAL];

/** One call of a logger, and where its line goes. */
export interface PinoCall {
  readonly logger: Internals;
  readonly symbols: Symbols;
  readonly level: number;
  /** The fields that the caller and the mixin gave. */
  readonly given: unknown;
  readonly destination: Destination;
}

/** Adds the trace fields to a line that is a JSON object and has none. */
export function correlate(line: string, names: TraceFields): string {
  const span = identityIn(activeContext());
  if (!span || line[0] !== '{') return line;
  if (names.mayBeIn(line) && parseLine(line, () => [names.key])?.[names.key] !== undefined) return line;
  const end = line.lastIndexOf('}');
  if (end < 0) return line;
  return line.slice(0, end) + names.json(span) + line.slice(end);
}

/** Takes out what the record or its resource says already, but no field of the user's that has such a name. */
function stripEnvelope(fields: Fields, given: unknown, names: TraceFields): void {
  const own = isObject(given) ? given : undefined;
  if (fields.pid === process.pid) fields.pid = undefined;
  if (fields.hostname === HOSTNAME) fields.hostname = undefined;
  if (own?.level === undefined) fields.level = undefined;
  if (own?.time === undefined && fields.time !== undefined) fields.time = undefined;
  if (fields[names.key] !== undefined) stripTraceFields(fields, names.current());
}

function severityOf(label: string, level: number): number {
  return (
    SEVERITIES.get(label) ?? SEVERITY_BY_TENS[Math.min(5, Math.max(0, Math.floor(level / 10) - 1))] ?? INFO
  );
}

export function recordLine(
  { logger, symbols, level, given, destination }: PinoCall,
  line: string,
  names: TraceFields,
): void {
  const label = logger.levels.labels[level] ?? '';
  const severity = severityOf(label, level);
  const output = outputOfLine(destination, level);
  const unwritten = output === UNWRITTEN;
  if (!wantsLog(severity, unwritten)) return;
  const printed = output === PRINTED;
  const bodyKey = logger[symbols.messageKey] as string;
  const errorKey = (logger[symbols.errorKey] ?? 'err') as string;
  const fields = parseLine(line, () => [bodyKey, errorKey]);
  if (fields === undefined) {
    report('pino', 'a pino line is not JSON, so it is exported as plain text');
    emitLog(SCOPE, severity, label.toUpperCase(), cutText(line.trimEnd()), undefined, { printed, unwritten });
    return;
  }
  const body = fields[bodyKey];
  const nestedKey = logger[symbols.nestedKey];
  const nested = typeof nestedKey === 'string' ? fields[nestedKey] : undefined;
  fields[bodyKey] = undefined;
  stripEnvelope(fields, isObject(nested) ? undefined : given, names);
  const leading = liftError(isObject(nested) ? nested : fields, errorKey);
  maskCredentials(fields);
  emitLog(SCOPE, severity, label.toUpperCase(), maskEchoedValues(leading, body), fields, {
    printed,
    unwritten,
    leading,
  });
}
