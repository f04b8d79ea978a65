// Takes a query's values out of the errors in a logged line. The logger has serialized them, so only their text and
// their fields are left to go by.

import type { LocalTrace } from '../../core/context/identity.js';
import { shorten } from '../../core/input/cutting.js';
import { REDACTED } from '../../core/input/text.js';
import { isObject } from '../../core/settings/options.js';
import { currentTrace, hideKnownMessages, maskingOf } from '../errors/masks.js';
import { describeSql } from '../sql/describe.js';
import type { SqlDialect } from '../sql/dialects.js';
import { maskAddresses } from '../url.js';

export type Fields = Record<string, unknown>;

export const FRAME_START = '\n    at ';
const FRAMES = /((?:\n {4}at .*)+)/;
/** Characters of a stack that are masked. The rest is left out. */
const MAX_STACK_LENGTH = 64 * 1024;

/** The fields of a database's error, by what they hold. */
const STATEMENTS = ['sql', 'query', 'internalQuery', 'internal_query'];
const MESSAGES = ['sqlMessage', 'hint'];
const VALUES = [
  'detail',
  'where',
  'params',
  'parameters',
  'args',
  'fields',
  'value',
  'errors',
  'aggregateErrors',
];

function maskMessage(text: string, trace: LocalTrace | undefined): string {
  return text && maskAddresses(hideKnownMessages(maskingOf(text, text, trace).message));
}

/** A stack has the messages of the error and its causes between runs of frames, unless a message has frames of its own. */
function maskStack(stack: unknown, message: unknown): unknown {
  if (typeof stack !== 'string') return stack;
  const kept = shorten(stack, MAX_STACK_LENGTH);
  const parts = typeof message === 'string' && message.includes(FRAME_START) ? [kept] : kept.split(FRAMES);
  return parts.map((part, at) => (at % 2 ? part : maskMessage(part, currentTrace()))).join('');
}

/** Masks an error's message and stack in `holder`. Returns `body`, with what it repeats of the message masked too. */
function maskTexts(holder: Fields, messageKey: string, stackKey: string, body?: unknown): unknown {
  const message = holder[messageKey];
  const trace = currentTrace();
  if (typeof message !== 'string') return typeof body === 'string' ? maskMessage(body, trace) : body;
  const safe = maskAddresses(maskingOf(message, message, trace).message);
  if (safe === message) return body;
  holder[messageKey] = safe;
  holder[stackKey] = maskStack(holder[stackKey], message);
  if (typeof body !== 'string') return body;
  // pino appends the messages of an error's causes to its own, and the body has only its own.
  if (message.startsWith(body)) return maskMessage(body, trace);
  return body
    .split(message)
    .map((part) => maskMessage(part, undefined))
    .join(safe);
}

/** Masks the values that a database has echoed in a lifted error. Returns `body`, which often repeats the message. */
export function maskEchoedValues(lifted: Fields | undefined, body: unknown): unknown {
  return lifted ? maskTexts(lifted, 'exception.message', 'exception.stacktrace', body) : body;
}

function dialectOf({ severity, code, sqlMessage }: Fields): SqlDialect | undefined {
  if (typeof sqlMessage === 'string') return 'mysql';
  return typeof severity === 'string' && typeof code === 'string' && /^[\dA-Z]{5}$/.test(code)
    ? 'postgresql'
    : undefined;
}

/** Masks the fields of an error of pg, postgres.js, mysql2, ioredis, Drizzle, Sequelize or TypeORM. Others stay. */
export function maskDatabaseFields(error: Fields): void {
  const { name, query, params, command, driverError } = error;
  if (isObject(command) && Array.isArray(command.args)) command.args = REDACTED;
  const dialect = dialectOf(error);
  const isFromOrm =
    (typeof query === 'string' && (Array.isArray(params) || isObject(driverError))) ||
    (typeof name === 'string' && name.startsWith('Sequelize'));
  if (!dialect && !isFromOrm) return;
  const maskEach = (keys: readonly string[], mask: (text: string) => string): void => {
    for (const key of keys) if (typeof error[key] === 'string') error[key] = mask(error[key]);
  };
  maskEach(STATEMENTS, (text) => describeSql(text, { dialect }).text);
  maskEach(MESSAGES, (text) => maskMessage(text, currentTrace()));
  for (const key of VALUES) if (error[key] !== undefined) error[key] = REDACTED;
}

/** Whether an object with this key is worth giving to `maskIfError`. */
export function suggestsError(key: string): boolean {
  return (
    key === 'stack' ||
    key === 'code' ||
    key === 'params' ||
    key === 'original' ||
    key === 'command' ||
    key === 'locations'
  );
}

/** For an object anywhere in a line, which is the value of the field `name`. */
export function maskIfError(fields: Fields, name: string): void {
  const isError =
    typeof fields.stack === 'string' ||
    isObject(fields.cause ?? fields.original) ||
    dialectOf(fields) !== undefined ||
    // JSON leaves out an error's stack. These are what it shows of GraphQL's and of ioredis's.
    Array.isArray(fields.locations) ||
    (isObject(fields.command) && Object.keys(fields.command).sort().join() === 'args,name') ||
    /err|cause/i.test(name);
  if (!isError) return;
  maskDatabaseFields(fields);
  maskTexts(fields, 'message', 'stack');
}

/** Takes a serialized error out of `holder` as the conventional attributes. Its other fields stay where they are. */
export function liftError(holder: Fields, key: string): Fields | undefined {
  const error = holder[key];
  if (!isObject(error) || typeof error.message !== 'string') return undefined;
  maskDatabaseFields(error);
  const { type, message, stack, ...rest } = error;
  holder[key] = Object.keys(rest).length > 0 ? rest : undefined;
  return { 'exception.type': type ?? rest.name, 'exception.message': message, 'exception.stacktrace': stack };
}
