import { formatDuration, safe } from '../../../exporters/console/style.js';
import { type Layout, layOut, type Row, type Trace } from '../../../exporters/console/traces.js';
import { serviceOf } from '../../core/records/records.js';
import { failureTime, isError } from '../view/failure.js';
import { logRow, STALL_BADGE } from './logs.js';
import { html, Markup } from './markup.js';
import { anchorOf, type Site } from './site.js';
import { spanDetails } from './span.js';
import { MAX_INDENT } from './styles/waterfall.js';
import { axis, isStall, track } from './track.js';

/** Levels that fold. Each takes two elements, and browsers nest 512 at the most. */
const MAX_NESTING = 200;

/** The rows by a name that is each one's own: its span id, numbered where spans share one. */
export function keyed(rows: readonly Row[]): Map<string, Row> {
  const byKey = new Map<string, Row>();
  for (const row of rows) {
    const { spanId } = row.span;
    byKey.set(byKey.has(spanId) ? `${spanId}-${byKey.size}` : spanId, row);
  }
  return byKey;
}

/** The failure that came first is the likely cause of the others. Of two at once, it is the deeper. */
function firstFailure(rows: ReadonlyMap<string, Row>): string | undefined {
  const failures = [...rows].map(([key, { span, logs, depth }]) => ({
    key,
    depth,
    time: failureTime(span, logs) ?? Infinity,
  }));
  return failures
    .filter(({ time }) => time < Infinity)
    .sort((a, b) => a.time - b.time || b.depth - a.depth)[0]?.key;
}

function spanRow(row: Row, key: string, layout: Layout, site: Site, orphan: boolean): Markup {
  const { span, logs } = row;
  const [name, service] = [safe(span.name), safe(serviceOf(span))];
  const source = site.addresses.details?.(row, key);
  const flags = [
    span.status.code === 'error'
      ? html`<span class="badge error" title="${safe(span.status.message ?? 'Its status is error')}">error</span>`
      : failureTime(span, logs) !== undefined &&
        html`<span class="badge noted" title="It recorded an exception or logged an error">!</span>`,
    [...span.events, ...logs].some(isStall) && STALL_BADGE,
    orphan && html`<span class="badge" title="Its parent ${span.parentSpanId} is not here">no parent</span>`,
  ];
  return html`<details class="span ${site.colourOf(serviceOf(span))}"><summary class="row"><span class="label"><span class="name" title="${name} (${service})">${name} <span class="soft">${service}</span></span>${flags}</span>${track(row, layout)}<span class="number">${formatDuration(span.endTime - span.startTime)}</span></summary><div class="inside" id="${anchorOf(span.traceId, key)}"${source && html` data-source="${source}"`}>${!source && spanDetails(row, site)}</div></details>`;
}

/** Nests the rows, so that a checkbox can fold what is below a span without a script. */
function tree(rows: ReadonlyMap<string, Row>, layout: Layout, site: Site): Markup[] {
  const levelAt = (index: number): number => Math.min(layout.rows[index]?.depth ?? 0, MAX_NESTING);
  return Array.from(rows, ([key, row], index) => {
    const { span, depth } = row;
    const rise = levelAt(index) - levelAt(index + 1);
    const fold =
      rise < 0 &&
      html`<input type="checkbox" class="fold" aria-label="Fold the spans below ${safe(span.name, 100)}">`;
    const next = new Markup(rise < 0 ? '<div class="children">' : '</div>'.repeat(1 + 2 * rise));
    const orphan = depth === 0 && span.parentSpanId !== undefined;
    return html`<div class="node d${Math.min(depth, MAX_INDENT)}" id="n${span.traceId}-${key}">${fold}${spanRow(row, key, layout, site, orphan)}${next}`;
  });
}

/** A trace's spans on a time axis, and then those of its logs whose span is not here. */
export function waterfall(trace: Trace, site: Site, tools: Markup | false = false): Markup {
  const layout = layOut(trace);
  const rows = keyed(layout.rows);
  const { strays } = layout;
  const strayKey = (index: number): string => `${trace.id}-${index}`;
  const failedSpan = firstFailure(rows);
  const failure = failedSpan
    ? anchorOf(trace.id, failedSpan)
    : strays.some(isError) && `l${strayKey(strays.findIndex(isError))}`;
  const services = new Set(layout.rows.map(({ span }) => serviceOf(span)));
  return html`<div class="toolbar" id="${anchorOf(trace.id)}"><code class="soft">${trace.id}</code><span class="services">${[...services].map((name) => site.service(name))}</span>${failure && html`<a class="button failure" href="#${failure}">First failure</a>`}${rows.size > 0 && tools}</div>${rows.size > 0 && html`<div class="waterfall" id="w${trace.id}">${axis(layout)}${tree(rows, layout, site)}</div>`}${strays.length > 0 && html`<h3>Logs whose span is not here</h3><div class="list">${strays.map((log, index) => logRow(log, strayKey(index), site, isStall(log)))}</div>`}`;
}
