import { levelOf, pairs, safe } from '../../../exporters/text/style.js';
import { type LogRecord, serviceOf } from '../../core/records/records.js';
import { ERROR, INFO, WARN } from '../../core/records/severity.js';
import { isStall } from '../store/failure.js';
import type { Line } from '../store/store.js';
import { counted, html, type Markup } from './markup.js';
import type { Site } from './site.js';
import { attributeList, definitions, moment, multiline, resourceList, scopeText } from './values.js';

/** Of a log's one line in a list. The whole of it is there when it is opened. */
const MAX_LINE_LENGTH = 300;

export function toneOf({ severityNumber }: LogRecord): string {
  if (severityNumber >= WARN) return severityNumber >= ERROR ? 'error' : 'warn';
  return severityNumber >= INFO ? 'info' : 'soft';
}

export function messageOfLog({ eventName, body }: LogRecord): string {
  return [eventName, body]
    .flatMap((part) => (part === undefined ? [] : safe(part, MAX_LINE_LENGTH)))
    .join(' ');
}

export function droppedNote(count: number, noun: string): Markup | false {
  return count > 0 && html`<p class="warn">${counted(count, noun)} did not reach the viewer.</p>`;
}

export const STALL_BADGE = html`<span class="badge stall" title="The event loop was blocked">stall</span>`;

function level(log: LogRecord): Markup {
  return html`<b class="${toneOf(log)}">${safe(levelOf(log))}</b>`;
}

/** A log in full, as it stands among a span's details. */
export function logDetails(log: LogRecord, when?: string): Markup {
  const event = isStall(log) ? STALL_BADGE : safe(log.eventName ?? '');
  return html`<div class="note">
    <p>
      <span class="soft">${when}</span> ${level(log)} ${event} <span class="body">${multiline(log.body ?? '')}</span>
    </p>
    ${attributeList(log.attributes)}${droppedNote(log.droppedAttributesCount, 'attribute')}
  </div>`;
}

/** One line of a list of logs, which opens to the whole record. */
export function logRow(line: Line, key: string, site: Site, open = false): Markup {
  if (typeof line === 'string') return html`<p class="line" id="l${key}">${safe(line)}</p>`;
  const message = isStall(line)
    ? html`${STALL_BADGE} ${safe(line.body ?? '', MAX_LINE_LENGTH)}`
    : messageOfLog(line);
  const labels = safe(pairs(line.attributes, 60), MAX_LINE_LENGTH);
  const facts = definitions([
    ['Service', safe(serviceOf(line))],
    ['Trace', line.traceId],
    ['Span', line.spanId],
    ['Scope', scopeText(line.scope)],
  ]);
  return html`<div class="log" id="l${key}">
    <details${open && html` open`}>
      <summary class="row">
        ${moment(line.time)}${level(line)}${site.service(serviceOf(line))}
        <span class="name">${message} <span class="soft">${labels}</span></span>
      </summary>
      <div class="inside">${logDetails(line)}<div class="facts">${facts}</div>${resourceList(line.resource)}</div>
    </details>
    ${site.link(line)}
  </div>`;
}
