import { format } from 'node:util';
import { attempt } from '../../core/diagnostics.js';
import { isError } from '../../core/input/inspect.js';
import { recordableMessage } from '../../core/records/exception.js';
import { ownScope } from '../../core/records/scope.js';
import { DEBUG, ERROR, INFO, severityName, TRACE, WARN } from '../../core/records/severity.js';
import { parseDocument } from '../../core/records/values.js';
import { isObject } from '../../core/settings/options.js';
import { emitLog, logging } from '../../logs/emit.js';
import { traceFields } from '../../logs/log.js';
import { patch } from '../patch.js';

const SCOPE = ownScope('console');
const LEVELS = { trace: TRACE, debug: DEBUG, log: INFO, info: INFO, warn: WARN, error: ERROR } as const;

type Write = (...args: unknown[]) => void;

/** `console.trace` calls `console.error`, and only the outer call is a line. */
let inside = false;

/** The number of arguments that the format string in `args[0]` asks for and does not get. */
function missingArguments(args: readonly unknown[]): number {
  if (typeof args[0] !== 'string') return 0;
  const wanted = args[0].match(/%[%sdifjoOc]/g)?.filter((specifier) => specifier !== '%%').length ?? 0;
  return wanted - (args.length - 1);
}

/** Appends `suffix` so that the rest of the line prints as it would have. */
function withSuffix(args: unknown[], suffix: string): unknown[] {
  // One string alone is not a format; with another argument, `%s` in it would swallow the suffix.
  if (args.length === 1 && typeof args[0] === 'string') return [`${args[0]} ${suffix}`];
  return missingArguments(args) > 0 ? [`${format(...args)} ${suffix}`] : [...args, suffix];
}

/** Text that is JSON stays JSON, since something downstream parses it. Only an object has room for the fields. */
function withJsonFields(args: readonly unknown[], fields: object): string | undefined {
  const [line] = args;
  const parsed = args.length === 1 && typeof line === 'string' ? parseDocument(line) : undefined;
  if (parsed === undefined) return undefined;
  const text = line as string;
  if (!isObject(parsed) || 'trace_id' in parsed || Object.keys(parsed).length === 0) return text;
  const end = text.lastIndexOf('}');
  return `${text.slice(0, end).trimEnd()},${JSON.stringify(fields).slice(1, -1)}${text.slice(end)}`;
}

function correlate(args: unknown[]): unknown[] {
  const fields = traceFields();
  if (!fields) return args;
  const json = withJsonFields(args, fields);
  if (json !== undefined) return [json];
  return withSuffix(
    args,
    `trace_id=${fields.trace_id} span_id=${fields.span_id} trace_flags=${fields.trace_flags}`,
  );
}

function record(severity: number, args: readonly unknown[]): void {
  // An error's own properties stay out of the export: they often hold whole requests.
  const body = format(...args.map((arg) => (isError(arg) ? `${arg.name}: ${recordableMessage(arg)}` : arg)));
  emitLog(SCOPE, severity, severityName(severity), body, undefined, {
    exception: args.find(isError),
    printed: true,
  });
}

function bridge(original: Write, severity: number, exported: boolean): Write {
  return function (this: unknown, ...args) {
    if (inside) return original.apply(this, args);
    inside = true;
    try {
      original.apply(this, correlate(args));
      if (exported && severity >= logging.minSeverity)
        attempt('exporting a console line', () => record(severity, args));
    } finally {
      inside = false;
    }
  };
}

/** Bridges the global console, and returns what undoes it. */
export function bridgeConsole(exported: boolean): () => void {
  const undo = Object.entries(LEVELS).map(([name, severity]) =>
    patch<Write>(console, name, (original) => bridge(original, severity, exported)),
  );
  return () => {
    for (const restore of undo) restore();
  };
}
