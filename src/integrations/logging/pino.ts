// Works on the line that pino has finished, so serializers, mixins and redaction have all had their say,
// and nothing reaches an exporter that the user's own log does not show.
import { hostname } from 'node:os';
import { report } from '../../core/diagnostics.js';
import { ownScope } from '../../core/records/scope.js';
import { DEBUG, ERROR, FATAL, INFO, SEVERITIES, TRACE, WARN } from '../../core/records/severity.js';
import { parseDocument } from '../../core/records/values.js';
import { isObject } from '../../core/settings/options.js';
import { emitLog, logging } from '../../logs/emit.js';
import { traceFields } from '../../logs/log.js';
import { patch } from '../patch.js';

const SCOPE = ownScope('pino');
const HOSTNAME = hostname();

/** For pino's levels 10, 20, … 60. */
const SEVERITY_BY_TENS = [TRACE, DEBUG, INFO, WARN, ERROR, FATAL];

/** The part of a pino logger that Tercet needs. */
export interface PinoLogger {
  readonly levels: { readonly labels: { readonly [level: number]: string } };
}

type Internals = PinoLogger & Record<symbol, unknown>;
type AsJson = (this: Internals, object: unknown, message: unknown, level: number, time: unknown) => string;
type StreamWrite = (line: string) => string;

/** pino's symbols are unique to each copy of pino, so they are taken from the logger itself. */
function findSymbol(logger: object, name: string): symbol {
  for (let holder: object | null = logger; holder; holder = Object.getPrototypeOf(holder)) {
    const found = Object.getOwnPropertySymbols(holder).find(
      ({ description }) => description === `pino.${name}`,
    );
    if (found) return found;
  }
  throw new TypeError(
    'installLogger(): pino must be a logger made by pino 8 or later, as in { pino: pino() }',
  );
}

/** Whether lines written to `stream` show on this process's stdout or stderr. A transport is taken to. */
function isTerminal(stream: unknown): boolean {
  if (!isObject(stream)) return false;
  if (Array.isArray(stream.streams)) return stream.streams.some((entry) => isTerminal(entry.stream));
  return stream.fd === 1 || stream.fd === 2 || stream.constructor?.name === 'ThreadStream';
}

function hasOwnTraceId(line: string): boolean {
  const fields = parseDocument(line);
  return isObject(fields) && 'trace_id' in fields;
}

function correlate(line: string): string {
  const fields = traceFields();
  if (!fields || (line.includes('"trace_id":') && hasOwnTraceId(line))) return line;
  const end = line.lastIndexOf('}');
  const added = `"trace_id":"${fields.trace_id}","span_id":"${fields.span_id}","trace_flags":"${fields.trace_flags}"`;
  return `${line.slice(0, end)},${added}${line.slice(end)}`;
}

/** Takes out what the record or its resource says already, but no field of the user's that has such a name. */
function stripEnvelope(fields: Record<string, unknown>, given: unknown): void {
  const said = { pid: process.pid, hostname: HOSTNAME, ...('trace_id' in fields && traceFields()) };
  for (const [key, value] of Object.entries(said)) if (fields[key] === value) fields[key] = undefined;
  for (const key of ['level', 'time'])
    if (!isObject(given) || given[key] === undefined) fields[key] = undefined;
}

function severityOf(label: string, level: number): number {
  return (
    SEVERITIES.get(label) ?? SEVERITY_BY_TENS[Math.min(5, Math.max(0, Math.floor(level / 10) - 1))] ?? INFO
  );
}

/** Moves pino's serialized error to the conventional attributes, and keeps its other fields where they are. */
function liftError(attributes: Record<string, unknown>, holder: Record<string, unknown>, key: string): void {
  const error = holder[key];
  if (!isObject(error) || typeof error.message !== 'string') return;
  const { type, message, stack, ...rest } = error;
  attributes['exception.type'] = type;
  attributes['exception.message'] = message;
  attributes['exception.stacktrace'] = stack;
  holder[key] = Object.keys(rest).length > 0 ? rest : undefined;
}

/** pino writes a BigInt as a bare number, which `JSON.parse` would round. */
function parseLine(line: string): Record<string, unknown> {
  if (!/[:,[]-?\d{16}/.test(line)) return JSON.parse(line);
  const quoteLarge = (token: string): string =>
    /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${token}"` : token;
  return JSON.parse(line.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|[-\d][\d.eE+-]*/g, quoteLarge));
}

/** Bridges `logger` and, through their prototypes, all of its children. Returns what undoes it. */
export function bridgePino(logger: PinoLogger, exported: boolean): () => void {
  const symbol = (name: string): symbol => findSymbol(logger, name);
  const [asJson, hooksKey, streamKey] = [symbol('asJson'), symbol('hooks'), symbol('stream')];
  const [messageKey, errorKey, nestedKey] = [symbol('messageKey'), symbol('errorKey'), symbol('nestedKey')];
  const root = logger as Internals;
  const printed = isTerminal(root[streamKey]);

  function record(source: Internals, level: number, given: unknown, line: string): void {
    const label = source.levels.labels[level] ?? '';
    const severity = severityOf(label, level);
    if (!exported || severity < logging.minSeverity) return;
    try {
      const fields = parseLine(line);
      const bodyKey = source[messageKey] as string;
      const body = fields[bodyKey];
      const nested = fields[source[nestedKey] as string];
      fields[bodyKey] = undefined;
      stripEnvelope(fields, isObject(nested) ? undefined : given);
      liftError(fields, isObject(nested) ? nested : fields, source[errorKey] as string);
      emitLog(SCOPE, severity, label.toUpperCase(), body, fields, { printed });
    } catch {
      // The parser's message would quote the line.
      report('pino', 'a pino line is not JSON, so it is exported as plain text');
      emitLog(SCOPE, severity, label.toUpperCase(), String(line).trimEnd(), undefined, { printed });
    }
  }

  // A `streamWrite` hook gets the last word on a line, and people mask secrets there. pino calls it
  // right after `asJson`, without the logger or the level.
  const hooks = root[hooksKey] as { streamWrite?: StreamWrite };
  const { streamWrite } = hooks;
  let last: [source: Internals, level: number, given: unknown] | undefined;
  const restoreHooks =
    streamWrite && shadow(root, hooksKey, { ...hooks, streamWrite: recordAfter(streamWrite) });

  function recordAfter(hook: StreamWrite): StreamWrite {
    return (line) => {
      const origin = last;
      last = undefined;
      const final = hook(line);
      if (origin) record(...origin, final);
      return final;
    };
  }

  const restoreAsJson = patch<AsJson>(root, asJson, (original) => {
    return function (object, message, level, time) {
      const line = original.call(this, object, message, level, time);
      if (streamWrite) last = [this, level, object];
      else record(this, level, object, line);
      return correlate(line);
    };
  });
  return () => {
    restoreAsJson();
    restoreHooks?.();
  };
}

function shadow(target: Internals, key: symbol, value: unknown): () => void {
  const wasOwn = Object.hasOwn(target, key);
  const original = target[key];
  target[key] = value;
  return () => {
    if (wasOwn) target[key] = original;
    else delete target[key];
  };
}
