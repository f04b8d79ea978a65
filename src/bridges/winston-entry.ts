// Makes a record of an entry that the logger's format has finished, and of no more than its line shows.

import { stripVTControlCharacters } from 'node:util';
import type { Context } from '@opentelemetry/api';
import { ownScope } from '../core/records/scope.js';
import { DEBUG, ERROR, FATAL, INFO, SEVERITIES, TRACE } from '../core/records/severity.js';
import { toAttributeValue } from '../core/records/values.js';
import { isObject } from '../core/settings/options.js';
import { emitLog, wantsLog } from '../logs/emit.js';
import { FRAME_START, liftError, maskDatabaseFields, maskEchoedValues } from '../privacy/logged/errors.js';
import { maskCredentials } from '../privacy/logged/fields.js';
import { cutText, type Fields, MAX_LINE, parseLine } from './line.js';
import { type Ids, stripTraceFields } from './trace-fields.js';

const SCOPE = ownScope('winston');

/** The level before any format has coloured it, and the finished line. */
const LEVEL = Symbol.for('level');
export const LINE = Symbol.for('message');

/** The levels of winston's own sets that have no usual name. */
const OTHER_SEVERITIES: ReadonlyMap<string, number> = new Map([
  ['emerg', FATAL],
  ['crit', ERROR],
  ['http', DEBUG],
  ['verbose', DEBUG],
  ['silly', TRACE],
]);

/** Values that are looked for in one line of text. A field that needs more is left out. */
const MAX_SEARCHES = 1000;

export type Entry = Record<PropertyKey, unknown>;

interface Transport {
  readonly name?: string;
  readonly level?: string;
  readonly silent?: boolean;
  readonly handleExceptions?: boolean;
}

export interface WinstonRoot {
  readonly level?: string;
  readonly levels: Readonly<Record<string, number>>;
  readonly transports: readonly Transport[];
}

/** Where and when an entry was logged. */
export interface Origin {
  readonly context: Context;
  readonly time: number;
  readonly ids: Ids | undefined;
}

function takes(
  { levels, level: fallback }: WinstonRoot,
  transport: Transport,
  entry: Entry,
  label: string,
): boolean {
  if (transport.silent || (entry.exception === true && !transport.handleExceptions)) return false;
  const level = transport.level || fallback;
  return !level || (levels[level] ?? NaN) >= (levels[label] ?? NaN);
}

function copyOf(entry: Entry): Fields {
  // The message goes first, where no limit on the copy reaches it.
  const copy = toAttributeValue({ message: entry.message, stack: entry.stack, ...entry }, MAX_LINE);
  return isObject(copy) ? copy : {};
}

/** The fields that a line of text shows. A `printf` format may have masked one, or left it out. */
function shownIn(colouredLine: string, entry: Entry): Fields {
  const line = stripVTControlCharacters(cutText(colouredLine));
  let searches = MAX_SEARCHES;
  const has = (text: string): boolean =>
    searches-- > 0 && (line.includes(text) || line.includes(JSON.stringify(text).slice(1, -1)));
  const shows = (value: unknown): boolean =>
    typeof value === 'object' && value !== null ? Object.values(value).every(shows) : has(String(value));
  const { message, ...fields } = copyOf(entry);
  const body = typeof message === 'string' ? stripVTControlCharacters(message) : message;
  // A short value may be in the line by chance, so its name must be there too.
  const shown = Object.entries(fields).filter(
    ([key, value]) => ((typeof value === 'string' && value.length >= 8) || has(key)) && shows(value),
  );
  searches = MAX_SEARCHES;
  return { ...Object.fromEntries(shown), message: body !== undefined && shows(body) ? body : line };
}

/** Where the frames of `stack` begin, or -1. Lines of the entry's `body` that look like frames belong to the message. */
function startOfFrames(stack: string, body: unknown): number {
  const first = stack.indexOf(FRAME_START);
  const quoted =
    typeof body === 'string' && body.includes(FRAME_START) ? body.slice(body.indexOf(FRAME_START)) : '';
  return first >= 0 && stack.startsWith(quoted + FRAME_START, first) ? first + quoted.length : first;
}

/** winston merges an error into the entry, where only its stack still tells the type and the message apart. */
function liftStack(fields: Fields, body: unknown): Fields | undefined {
  const { stack } = fields;
  if (typeof stack !== 'string') return undefined;
  fields.stack = undefined;
  const frames = startOfFrames(stack, body);
  const [, type, message] =
    /^([\w$.]+)(?: \[\w+\])?(?:: (.*))?$/s.exec(frames < 0 ? stack : stack.slice(0, frames)) ?? [];
  return { 'exception.type': type, 'exception.message': message, 'exception.stacktrace': stack };
}

export function recordEntry(root: WinstonRoot, entry: Entry, { context, time, ids }: Origin): void {
  const label = String(entry[LEVEL] ?? entry.level);
  const severity = SEVERITIES.get(label) ?? OTHER_SEVERITIES.get(label) ?? INFO;
  const takers = root.transports.filter((transport) => takes(root, transport, entry, label));
  const unwritten = takers.length === 0;
  if (!wantsLog(severity, unwritten, context)) return;
  const line = entry[LINE];
  // With no line yet, each transport makes its own from the entry.
  const fields =
    typeof line === 'string'
      ? (parseLine(line, () => ['message', 'stack', 'err', 'error']) ?? shownIn(line, entry))
      : copyOf(entry);
  const body = fields.message;
  fields.message = fields.level = fields.timestamp = undefined;
  stripTraceFields(fields, ids);
  // The entry is an error even if its line does not show the stack.
  const isError = typeof entry.stack === 'string';
  if (isError) maskDatabaseFields(fields);
  const leading =
    liftStack(fields, body) ??
    liftError(fields, 'err') ??
    liftError(fields, 'error') ??
    (isError ? {} : undefined);
  maskCredentials(fields);
  const printed = takers.some(({ name }) => name === 'console');
  emitLog(SCOPE, severity, label.toUpperCase(), maskEchoedValues(leading, body), fields, {
    context,
    time,
    printed,
    unwritten,
    leading,
  });
}
