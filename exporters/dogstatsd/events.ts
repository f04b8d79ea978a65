// Events and service checks: the two kinds of line that carry text.

import { TRUNCATED } from '../../src/core/input/cutting.js';
import {
  aString,
  type Check,
  check,
  checkOptions,
  checkValue,
  oneOf,
} from '../../src/core/settings/options.js';
import { asText, cleanName, optionalFields, type Tags } from './lines.js';

/** What an event and a service check can both add. */
interface CommonOptions {
  tags?: Tags;
  /** When it happened. Default: when the Agent gets it. */
  time?: Date;
  /** Default: the Agent's host. */
  hostname?: string;
}

/** What an event can add. */
export interface EventOptions extends CommonOptions {
  /** Default `'info'`. */
  alertType?: 'info' | 'success' | 'warning' | 'error';
  /** Default `'normal'`. */
  priority?: 'normal' | 'low';
  /** Datadog groups the events that share one. */
  aggregationKey?: string;
  /** The name of the integration that it is from. */
  sourceType?: string;
}

/** What a service check can add. */
export interface ServiceCheckOptions extends CommonOptions {
  message?: string;
}

/** The outcome of a service check. */
export type ServiceStatus = 'ok' | 'warning' | 'critical' | 'unknown';

/** In the order of their numbers. */
const STATUSES: readonly ServiceStatus[] = ['ok', 'warning', 'critical', 'unknown'];

const COMMON_CHECKS: Record<keyof CommonOptions, Check> = {
  tags: check('an array or an object', (value) => typeof value === 'object'),
  time: check('a valid Date', (value) => Number.isFinite((value as Date | null)?.getTime?.())),
  hostname: aString,
};

/** Makes a line of at most `room` bytes, as far as cutting its text can. `tags` is the whole field, or empty. */
export type Format = (tags: string, room: number) => string;

/** `text`, escaped, in at most `room` bytes. No more of it is looked at than could fit. */
function fit(text: string, room: number, escaped: (text: string) => string): string {
  const bytes = Buffer.from(escaped(text.slice(0, Math.max(0, room) + 1)));
  if (bytes.length <= room) return bytes.toString();
  const kept = bytes.toString('utf8', 0, Math.max(0, room - TRUNCATED.length));
  // Neither half a character nor half an escape.
  return kept.replace(/\uFFFD$|\\$/, '') + TRUNCATED;
}

function escapeLines(text: string): string {
  return text.replace(/\r?\n/g, '\\n');
}

function fields({ time, hostname }: CommonOptions, others: Record<string, string | undefined> = {}): string {
  return optionalFields({ d: time && `${Math.floor(time.getTime() / 1000)}`, h: hostname, ...others });
}

/** `checkOptions` would list every byte of a Buffer before it found the first one wrong. */
function checkSize(options: object): void {
  if (ArrayBuffer.isView(options) || Array.isArray(options))
    throw new TypeError('the options must be an object');
}

/** Throws on a wrong option. */
export function eventFormat(title: string, text: string, options: EventOptions): Format {
  checkSize(options);
  checkOptions('event()', options, {
    ...COMMON_CHECKS,
    alertType: oneOf(['info', 'success', 'warning', 'error']),
    priority: oneOf(['normal', 'low']),
    aggregationKey: aString,
    sourceType: aString,
  });
  const { aggregationKey: k, priority: p, sourceType: s, alertType: t } = options;
  return (tags, room) => {
    const head = fit(asText(title) || '_', room >> 2, escapeLines);
    const line = (body: string, size: number): string =>
      `_e{${Buffer.byteLength(head)},${size}}:${head}|${body}${fields(options, { k, p, s, t })}${tags}`;
    const body = fit(asText(text), room - Buffer.byteLength(line('', room)), escapeLines);
    return line(body, Buffer.byteLength(body));
  };
}

/** Throws on a wrong status or option. */
export function serviceCheckFormat(
  name: string,
  status: ServiceStatus,
  options: ServiceCheckOptions,
): Format {
  checkValue('serviceCheck(): the status', status, oneOf(STATUSES));
  checkSize(options);
  checkOptions('serviceCheck()', options, { ...COMMON_CHECKS, message: aString });
  return (tags, room) => {
    const line = `_sc|${cleanName(name)}|${STATUSES.indexOf(status)}${fields(options)}${tags}`;
    if (!options.message) return line;
    // Unlike an event's text, it has no length before it, so a bar would end it.
    const escaped = (text: string): string => escapeLines(text).replaceAll('|', '_');
    return `${line}|m:${fit(options.message, room - Buffer.byteLength(`${line}|m:`), escaped)}`;
  };
}
