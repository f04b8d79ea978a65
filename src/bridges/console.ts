import { format } from 'node:util';
import { attempt } from '../core/diagnostics.js';
import { isError } from '../core/input/inspect.js';
import { patch } from '../core/platform/patch.js';
import { ownScope } from '../core/records/scope.js';
import { DEBUG, ERROR, INFO, severityName, TRACE, WARN } from '../core/records/severity.js';
import { parseDocument } from '../core/records/values.js';
import { isObject } from '../core/settings/options.js';
import { emitLog, logging, wantsLog } from '../logs/emit.js';
import { recordableMessage } from '../privacy/errors/exception.js';
import { type BridgeOptions, cutText, MAX_LINE } from './line.js';
import type { TraceFields } from './trace-fields.js';

const SCOPE = ownScope('console');
const LEVELS = { trace: TRACE, debug: DEBUG, log: INFO, info: INFO, warn: WARN, error: ERROR } as const;

type Write = (...args: unknown[]) => void;

/** `console.trace` calls `console.error`, and only the outer call is a line. */
let inside = false;

/** Whether the format string in `args[0]` asks for more arguments than it gets. */
function lacksArguments(args: readonly unknown[]): boolean {
  if (typeof args[0] !== 'string') return false;
  let wanted = 0;
  for (const [specifier] of args[0].matchAll(/%[%sdifjoOc]/g))
    if (specifier !== '%%' && ++wanted === args.length) return true;
  return false;
}

/** Appends `suffix` so that the rest of the line prints as it would have. */
function withSuffix(args: unknown[], suffix: string): unknown[] {
  // One string alone is not a format; with another argument, `%s` in it would swallow the suffix.
  if (args.length === 1 && typeof args[0] === 'string') return [`${args[0]} ${suffix}`];
  return lacksArguments(args) ? [`${format(...args)} ${suffix}`] : [...args, suffix];
}

/** Text that is JSON stays JSON, since something downstream parses it. Only an object has room for the fields. */
function withJsonFields(args: readonly unknown[], fields: object, key: string): string | undefined {
  const [text] = args;
  if (args.length !== 1 || typeof text !== 'string') return undefined;
  if (text.length > MAX_LINE) return /^\s*[[{]/.test(text) ? text : undefined;
  const parsed = parseDocument(text);
  if (parsed === undefined) return undefined;
  if (!isObject(parsed) || key in parsed || Object.keys(parsed).length === 0) return text;
  const end = text.lastIndexOf('}');
  return `${text.slice(0, end).trimEnd()},${JSON.stringify(fields).slice(1, -1)}${text.slice(end)}`;
}

function correlate(args: unknown[], names: TraceFields): unknown[] {
  const fields = names.current();
  if (!fields) return args;
  const json = withJsonFields(args, fields, names.key);
  if (json !== undefined) return [json];
  return withSuffix(
    args,
    Object.entries(fields)
      .map(([key, id]) => `${key}=${id}`)
      .join(' '),
  );
}

function record(severity: number, args: readonly unknown[]): void {
  // An error's own properties stay out of the export: they often hold whole requests.
  const shown = args.map((arg) => (isError(arg) ? `${arg.name}: ${recordableMessage(arg)}` : arg));
  emitLog(SCOPE, severity, severityName(severity), cutText(format(...shown)), undefined, {
    exception: args.find(isError),
    printed: true,
  });
}

/** Whether a bridged logger's destination is printing that logger's line, which has its fields and its record. */
function isBridgedLine([text]: readonly unknown[]): boolean {
  return typeof text === 'string' && logging.bridgedLine?.trimEnd() === text.trimEnd();
}

function bridge(original: Write, severity: number, { exported, fields }: BridgeOptions): Write {
  return function (this: unknown, ...args) {
    if (inside || isBridgedLine(args)) return original.apply(this, args);
    inside = true;
    try {
      original.apply(this, correlate(args, fields));
      if (exported && severity >= logging.minSeverity)
        attempt('exporting a console line', () => wantsLog(severity) && record(severity, args));
    } finally {
      inside = false;
    }
  };
}

/** Bridges the global console, and returns what undoes it. */
export function bridgeConsole(options: BridgeOptions): () => void {
  const undo = Object.entries(LEVELS).map(([name, severity]) =>
    patch<Write>(console, name, (original) => bridge(original, severity, options)),
  );
  return () => {
    for (const restore of undo) restore();
  };
}
