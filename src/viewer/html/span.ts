import type { Row } from '../../../exporters/console/layout.js';
import { formatDuration, isoTime, safe } from '../../../exporters/text/style.js';
import { STALL } from '../../core/export/stalls.js';
import { type SpanEvent, type SpanRecord, serviceOf } from '../../core/records/records.js';
import { droppedNote, logDetails, STALL_BADGE } from './logs.js';
import { html, type Markup, type Part } from './markup.js';
import type { Site } from './site.js';
import { attributeList, definitions, multiline, offset, resourceList, scopeText } from './values.js';

function section(title: string, ...parts: Part[]): Markup | false {
  return parts.flat().some(Boolean) && html`<section><h4>${title}</h4>${parts}</section>`;
}

/** The span's own fields. They stand apart from its attributes, which may have the same names. */
function facts(span: SpanRecord, zoom: string | undefined): Markup {
  const { status, scope } = span;
  const list = definitions([
    ['Service', safe(serviceOf(span))],
    ['Kind', span.kind],
    ['Start', isoTime(span.startTime)],
    ['Duration', formatDuration(span.endTime - span.startTime)],
    ['Span', span.spanId],
    ['Parent', span.parentSpanId],
    ['Trace state', span.traceState && safe(span.traceState)],
    ['Scope', scopeText(scope)],
  ]);
  const message = status.message && ` · ${multiline(status.message)}`;
  return html`<p class="heading">
      <b>${safe(span.name)}</b>
      <span class="status ${status.code}">Status: ${status.code}${message}</span>
      ${zoom && html`<a class="zoom" href="${zoom}">Zoom in</a>`}
    </p>
    <div class="facts">${list}</div>`;
}

function eventDetails({ name, attributes, droppedAttributesCount }: SpanEvent, when: string): Markup {
  const title =
    name === STALL ? STALL_BADGE : html`<b class="${name === 'exception' && 'error'}">${safe(name)}</b>`;
  return html`<div class="note">
    <p><span class="soft">${when}</span> ${title}</p>
    ${attributeList(attributes)}${droppedNote(droppedAttributesCount, 'attribute')}
  </div>`;
}

function timeline({ span, logs }: Row): Markup[] {
  return [...span.events, ...logs]
    .sort((a, b) => a.time - b.time)
    .map((item) => {
      const when = offset(item.time - span.startTime);
      return 'name' in item ? eventDetails(item, when) : logDetails(item, when);
    });
}

/** All that is known of one span. */
export function spanDetails(row: Row, key: string, site: Site): Markup {
  const { span } = row;
  const links = span.links.map(
    (link) =>
      html`<div class="note">
    <p>${site.link(link, `${link.traceId} ${link.spanId}`)}</p>${attributeList(link.attributes)}
    </div>`,
  );
  return html`${[
    facts(span, site.addresses.zoom?.(row, key)),
    section(
      'Attributes',
      attributeList(span.attributes),
      droppedNote(span.droppedAttributesCount, 'attribute'),
    ),
    section('Events and logs', timeline(row), droppedNote(span.droppedEventsCount, 'event')),
    section('Links', links, droppedNote(span.droppedLinksCount, 'link')),
    section('Scope attributes', attributeList(span.scope.attributes)),
    resourceList(span.resource),
  ]}`;
}
