import { formatDuration, isoTime, safe, spaced } from '../../../exporters/text/style.js';
import type { AttributeValue, RecordAttributes, Scope } from '../../core/records/records.js';
import { valueToText } from '../../core/records/values.js';
import { counted, html, type Markup, type Part } from './markup.js';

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
    given.length > 0 &&
    html`<dl>${given.map(([key, value]) => html`<div><dt>${safe(key)}<dd>${value}</div>`)}</dl>`
  );
}

export function attributeList(attributes: RecordAttributes = {}): Markup | false {
  return definitions(Object.entries(attributes).map(([key, value]) => [key, multiline(value)]));
}

export function resourceList(resource: RecordAttributes): Markup {
  return html`<details class="resource">
    <summary>Resource <span class="soft">${counted(Object.keys(resource).length, 'attribute')}</span></summary>
    ${attributeList(resource)}
  </details>`;
}

export function scopeText({ name, version, schemaUrl }: Scope): string | undefined {
  return safe(spaced([name, version, schemaUrl])) || undefined;
}

/** In UTC, like the terminal. A narrow page hides the date. */
export function moment(time: number): Markup {
  const text = isoTime(time);
  return html`<time title="${text}">
    <span class="date">${text.slice(0, 10)} </span>${text.slice(11, -1)}
    </time>`;
}

/** A time since the start of a trace or span. Clocks differ between machines, so it may be before it. */
export function offset(milliseconds: number): string {
  return (milliseconds < 0 ? '−' : '+') + formatDuration(Math.abs(milliseconds));
}
