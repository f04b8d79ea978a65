import { truncate } from '../../src/core/input/cutting.js';
import { escapeControls } from '../../src/core/input/text.js';
import type { AttributeValue, LogRecord, RecordAttributes } from '../../src/core/records/records.js';
import { severityName } from '../../src/core/records/severity.js';
import { valueToText } from '../../src/core/records/values.js';

const COLOURS = { bold: 1, dim: 2, red: 31, yellow: 33, cyan: 36 } as const;

export type Paint = (colour: keyof typeof COLOURS, text: string) => string;

const plain: Paint = (_colour, text) => text;

/** Colour only on a terminal, and not under `NO_COLOR`. */
export function paintFor(stream: { isTTY?: boolean }): Paint {
  if (!stream.isTTY || process.env.NO_COLOR || process.env.TERM === 'dumb') return plain;
  return (colour, text) => text && `\x1b[${COLOURS[colour]}m${text}\x1b[0m`;
}

function cut(text: string, limit: number): string {
  const kept = truncate(text, limit);
  return kept.length < text.length ? `${kept}…` : text;
}

/** Users' text, made safe for one line of a terminal, and cut at `limit` characters. */
export function safe(value: AttributeValue, limit = Infinity): string {
  return escapeControls(cut(valueToText(value), limit));
}

/** `key=value` pairs. Text that could pass for another pair is quoted. */
export function pairs(attributes: RecordAttributes, limit = Infinity): string {
  const word = (value: AttributeValue): string =>
    typeof value === 'string' && /^$|[\s="]/.test(value)
      ? `"${escapeControls(cut(value, limit).replace(/["\\]/g, '\\$&'))}"`
      : safe(value, limit);
  return Object.entries(attributes)
    .map(([key, value]) => `${word(key)}=${word(value)}`)
    .join(' ');
}

/** Joins the parts that are not empty. */
export function spaced(parts: readonly (string | false | undefined)[], gap = ' '): string {
  return parts.filter(Boolean).join(gap);
}

export function formatNumber(value: number): string {
  return Number.isInteger(value)
    ? String(value)
    : String(Number(Math.abs(value) < 1000 ? value.toPrecision(4) : value.toFixed(1)));
}

export function formatDuration(milliseconds: number): string {
  if (milliseconds < 0.9995) return `${Math.round(milliseconds * 1000)} µs`;
  if (milliseconds < 999.5) return `${milliseconds.toPrecision(3)} ms`;
  return `${(milliseconds / 1000).toFixed(2)} s`;
}

export function isoTime(milliseconds: number): string {
  return new Date(milliseconds).toISOString();
}

export function levelOf({ severityNumber, severityText }: LogRecord): string {
  return severityName(severityNumber) || severityText || 'LOG';
}
