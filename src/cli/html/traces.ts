import { formatDuration, isoTime, safe } from '../../../exporters/console/style.js';
import { layOut, type Row, type Trace } from '../../../exporters/console/traces.js';
import { levelOf } from '../../../exporters/console/waterfall.js';
import { type LogRecord, type RecordAttributes, serviceOf } from '../../core/records/records.js';
import { ERROR, WARN } from '../../core/records/severity.js';
import { valueToText } from '../../core/records/values.js';
import { html, type Markup, percent } from './markup.js';

function table(attributes: RecordAttributes): Markup | false {
  const rows = Object.entries(attributes).map(([key, value]) => {
    const lines = valueToText(value)
      .split('\n')
      .map((line) => safe(line));
    return html`<tr><th>${safe(key)}</th><td><pre>${lines.join('\n')}</pre></td></tr>`;
  });
  return rows.length > 0 && html`<table>${rows}</table>`;
}

export function logMarkup(log: LogRecord): Markup {
  const tone = log.severityNumber >= ERROR ? 'error' : log.severityNumber >= WARN ? 'warn' : '';
  return html`<div class="log"><span class="soft">${isoTime(log.time)}</span> <b class="${tone}">${safe(levelOf(log))}</b> ${safe(log.eventName ?? '')} ${safe(log.body ?? '')}${table(log.attributes)}</div>`;
}

function section(title: string, content: readonly Markup[]): Markup | false {
  return content.length > 0 && html`<h4>${title}</h4>${content}`;
}

function spanMarkup({ span, depth, left, width, logs }: Row): Markup {
  const { status, startTime } = span;
  const facts = { 'span id': span.spanId, kind: span.kind, status: `${status.code} ${status.message ?? ''}` };
  const events = span.events.map(
    (event) =>
      html`<div class="event">${safe(event.name)} <span class="soft">after ${formatDuration(event.time - startTime)}</span>${table(event.attributes)}</div>`,
  );
  const links = span.links.map(
    (link) =>
      html`<div><a href="#t${link.traceId}">${link.traceId}</a> ${link.spanId}${table(link.attributes)}</div>`,
  );
  return html`<details class="span"><summary class="${status.code}">
<span class="name" style="padding-left:${Math.min(depth, 16)}rem">${safe(span.name)} <span class="soft">${safe(serviceOf(span))}</span></span>
<span class="track"><span class="bar" style="margin-left:${percent(left)};width:${percent(width)}"></span></span>
<span class="time">${formatDuration(span.endTime - startTime)}</span></summary>
<div class="inside">${table({ ...facts, ...span.attributes })}${section('Events', events)}${section('Logs', logs.map(logMarkup))}${section('Links', links)}</div></details>`;
}

export function traceMarkup(trace: Trace, open: boolean): Markup {
  const { rows, strays, startTime, duration } = layOut(trace);
  const failed = rows.some(({ span }) => span.status.code === 'error');
  const services = [...new Set([...trace.spans, ...trace.logs].map(serviceOf))].join(', ');
  const title = rows[0] ? safe(rows[0].span.name) : 'logs of a trace that is not here';
  return html`<details class="trace"${open && html` open`}><summary>
<b class="name ${failed && 'error'}">${title}${failed && ' ✗'}</b><span>${safe(services)}</span><span class="soft">${rows.length} span${rows.length !== 1 && 's'}</span>
<span class="soft">${isoTime(startTime || (strays[0]?.time ?? 0))}</span><span class="time">${formatDuration(duration)}</span></summary>
<p class="soft" id="t${trace.id}">trace <code>${trace.id}</code></p>${rows.map(spanMarkup)}${strays.length > 0 && html`<div class="inside">${strays.map(logMarkup)}</div>`}</details>`;
}
