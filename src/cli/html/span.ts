import { formatDuration, isoTime, safe, spaced } from '../../../exporters/console/style.js';
import type { Row } from '../../../exporters/console/traces.js';
import { STALL } from '../../../exporters/console/waterfall.js';
import { type SpanRecord, serviceOf } from '../../core/records/records.js';
import { droppedNote, logDetails, STALL_BADGE } from './logs.js';
import { counted, html, type Markup, type Part } from './markup.js';
import type { Site } from './site.js';
import { attributeList, definitions, multiline, offset } from './values.js';

function section(title: string, ...parts: Part[]): Markup | false {
  return parts.flat().some(Boolean) && html`<section><h4>${title}</h4>${parts}</section>`;
}

/** The span's own fields. They stand apart from its attributes, which may have the same names. */
function facts(span: SpanRecord): Markup {
  const { status, scope } = span;
  const list = definitions([
    ['Service', safe(serviceOf(span))],
    ['Kind', span.kind],
    ['Start', isoTime(span.startTime)],
    ['Duration', formatDuration(span.endTime - span.startTime)],
    ['Span', span.spanId],
    ['Parent', span.parentSpanId],
    ['Trace state', span.traceState && safe(span.traceState)],
    ['Scope', safe(spaced([scope.name, scope.version, scope.schemaUrl])) || undefined],
  ]);
  return html`<p class="heading"><b>${safe(span.name)}</b> <span class="status ${status.code}">Status: ${status.code}${status.message && html` · ${multiline(status.message)}`}</span></p><div class="facts">${list}</div>`;
}

function timeline({ span, logs }: Row): Markup[] {
  return [...span.events, ...logs]
    .sort((a, b) => a.time - b.time)
    .map((item) => {
      const when = offset(item.time - span.startTime);
      if (!('name' in item)) return logDetails(item, when);
      return html`<div class="note"><p><span class="soft">${when}</span> <b class="${item.name === 'exception' && 'error'}">${safe(item.name)}</b> ${item.name === STALL && STALL_BADGE}</p>${attributeList(item.attributes)}${droppedNote(item.droppedAttributesCount, 'attribute')}</div>`;
    });
}

/** All that is known of one span. */
export function spanDetails(row: Row, site: Site): Markup {
  const { span } = row;
  const links = span.links.map(
    (link) =>
      html`<div class="note"><p>${site.link(link, `${link.traceId} ${link.spanId}`)}</p>${attributeList(link.attributes)}</div>`,
  );
  return html`${[
    facts(span),
    section(
      'Attributes',
      attributeList(span.attributes),
      droppedNote(span.droppedAttributesCount, 'attribute'),
    ),
    section('Events and logs', timeline(row), droppedNote(span.droppedEventsCount, 'event')),
    section('Links', links, droppedNote(span.droppedLinksCount, 'link')),
    section('Scope attributes', attributeList(span.scope.attributes)),
  ]}<details class="resource"><summary>Resource <span class="soft">${counted(Object.keys(span.resource).length, 'attribute')}</span></summary>${attributeList(span.resource)}</details>`;
}
