import { formatDuration, isoTime, safe } from '../../../exporters/console/style.js';
import type { AttributeValue, RecordAttributes } from '../../core/records/records.js';
import { valueToText } from '../../core/records/values.js';
import { html, type Markup, type Part } from './markup.js';

/** Users' text with its line breaks kept. Other control characters are spelled out. */
export function multiline(value: AttributeValue): string {
  return valueToText(value)
    .split(/\r?\n/)
    .map((line) => safe(line.replaceAll('\t', '    ')))
    .join('\n');
}

export function definitions(pairs: readonly (readonly [string, Part])[]): Markup | false {
  const given = pairs.filter(([, value]) => value !== undefined && value !== false);
  return (
    given.length > 0 && html`<dl>${given.map(([key, value]) => html`<dt>${safe(key)}<dd>${value}`)}</dl>`
  );
}

export function attributeList(attributes: RecordAttributes = {}): Markup | false {
  return definitions(Object.entries(attributes).map(([key, value]) => [key, multiline(value)]));
}

/** In UTC, like the terminal. A narrow page hides the date. */
export function moment(time: number): Markup {
  const text = isoTime(time);
  return html`<time title="${text}"><span class="date">${text.slice(0, 10)} </span>${text.slice(11, -1)}</time>`;
}

/** A time since the start of a trace or span. Clocks differ between machines, so it may be before it. */
export function offset(milliseconds: number): string {
  return (milliseconds < 0 ? '−' : '+') + formatDuration(Math.abs(milliseconds));
}
