// `TERCET_OPTIONS`: the options of `start()` for an operator, who cannot edit the application.

import { readFileSync } from 'node:fs';
import { messageOf } from '../core/input/text.js';
import { readString, rejectVariable } from '../core/settings/environment.js';
import { isObject } from '../core/settings/options.js';
import type { StartOptions } from './options.js';

const NAME = 'TERCET_OPTIONS';

/** Windows PowerShell and Notepad write UTF-16, with a byte-order mark. The decoder drops the mark. */
function decode(bytes: Buffer): string {
  const isWide = bytes[0] === 0xff || bytes[0] === 0xfe || bytes[0] === 0 || bytes[1] === 0;
  const isBigEndian = bytes[0] === 0xfe || bytes[0] === 0;
  if (isWide)
    return new TextDecoder('utf-16le', { fatal: true }).decode(
      isBigEndian ? Buffer.from(bytes).swap16() : bytes,
    );
  return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
}

/** Where the text stops being JSON. V8's own message may quote the text, which may hold a secret. */
function placeOf(error: unknown, text: string): string {
  const at = /position (\d+)/.exec(messageOf(error))?.[1];
  return at === undefined ? '' : ` at line ${text.slice(0, Number(at)).split('\n').length}`;
}

/** JSON has no regular expressions, so one is written as `{ "regexp": "^/health", "flags": "i" }`. */
function revive(_key: string, value: unknown): unknown {
  return isObject(value) && typeof value.regexp === 'string'
    ? new RegExp(value.regexp, value.flags as string)
    : value;
}

function read(): Record<string, unknown> | undefined {
  const given = readString(NAME);
  if (given === undefined) return undefined;
  const isPath = !/^[{["]/.test(given);
  let text = given;
  try {
    if (isPath) text = decode(readFileSync(given));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const why = code?.includes('ENCODING') ? 'is not UTF-8 or UTF-16' : `cannot be read (${code})`;
    return rejectVariable(NAME, `is ignored: it is not a JSON object, and the file of that name ${why}`);
  }
  const what = isPath ? `the file ${given}` : 'it';
  try {
    const options: unknown = JSON.parse(text, revive);
    return isObject(options)
      ? options
      : rejectVariable(NAME, `is ignored: ${what} must hold an object, such as {"serviceName":"shop"}`);
  } catch (error) {
    if (messageOf(error).startsWith('Invalid '))
      return rejectVariable(NAME, `is ignored: ${what} has a "regexp" that is not valid`);
    return rejectVariable(
      NAME,
      `is ignored: ${what} is not valid JSON${placeOf(error, text)}. JSON has double quotes, no comments, and no comma before } or ]`,
    );
  }
}

const isLiteral = (value: unknown): value is Record<string, unknown> =>
  isObject(value) && Object.getPrototypeOf(value) === Object.prototype;

/** `over` wins, key by key. Its `true` only says "on", and keeps the details that are `under` it. */
function merge(under: unknown, over: unknown): unknown {
  if (over === undefined || (over === true && isLiteral(under))) return under;
  if (!isLiteral(under) || !isLiteral(over)) return over;
  const keys = new Set([...Object.keys(under), ...Object.keys(over)]);
  return Object.fromEntries([...keys].map((key) => [key, merge(under[key], over[key])]));
}

/**
 * The options of the variable, under those that are `given` in code. `check` throws for a wrong one, which then costs
 * only itself, since an operator's mistake is not to stop the application.
 */
export function withVariableOptions(
  given: StartOptions,
  check: (options: StartOptions) => void,
): StartOptions {
  const entries = Object.entries(read() ?? {});
  if (entries.length === 0) return given;
  const problems: string[] = [];
  const accepted = entries.filter(([key, value]) => {
    try {
      check({ [key]: value });
      return true;
    } catch (error) {
      problems.push(`${key} is ignored: ${messageOf(error).replace(/^start\(\): /, '')}`);
      return false;
    }
  });
  if (problems.length > 0) rejectVariable(NAME, `has a mistake. ${problems.join('. ')}`);
  return merge(Object.fromEntries(accepted), { ...given }) as StartOptions;
}
