import type { Row } from '../../../exporters/console/layout.js';
import { formatDuration, safe } from '../../../exporters/text/style.js';
import { serviceOf } from '../../core/records/records.js';
import { failureTime, isError, isStall } from '../store/failure.js';
import { logRow, STALL_BADGE } from './logs.js';
import { html, Markup, type Part } from './markup.js';
import { anchorOf, type Site } from './site.js';
import { spanDetails } from './span.js';
import { MAX_INDENT } from './styles/waterfall.js';
import { axis, track } from './track.js';
import { firstFailure, type Tree } from './tree.js';

/** Levels that fold. Each takes two elements, and browsers nest 512 at the most. */
const MAX_NESTING = 200;

function badges({ span, logs, depth }: Row): Part {
  const { code, message = 'Its status is error' } = span.status;
  return [
    code === 'error' && html`<span class="badge error" title="${safe(message)}">error</span>`,
    code !== 'error' &&
      failureTime(span, logs) !== undefined &&
      html`<span class="badge noted" title="It recorded an exception or logged an error">!</span>`,
    [...span.events, ...logs].some(isStall) && STALL_BADGE,
    depth === 0 &&
      span.parentSpanId !== undefined &&
      html`<span class="badge" title="Its parent ${span.parentSpanId} is not here">no parent</span>`,
  ];
}

function spanRow(row: Row, key: string, tree: Tree, site: Site): Markup {
  const { span } = row;
  const [name, service] = [safe(span.name), safe(serviceOf(span))];
  const source = site.addresses.details?.(row, key, tree.rows.size);
  const details = source ? html` data-source="${source}">` : html`>${spanDetails(row, key, site)}`;
  return html`<details class="span ${site.colourOf(serviceOf(span))}">
    <summary class="row">
      <span class="label">
        <span class="name" title="${name} (${service})">${name} <span class="soft">${service}</span></span>
        ${badges(row)}
      </span>
      ${track(row, tree)}
      <span class="number">${formatDuration(span.endTime - span.startTime)}</span>
    </summary>
    <div class="inside" id="${anchorOf(span.traceId, key)}"${details}</div>
  </details>`;
}

/** Nests the rows, so that a checkbox can fold what is below a span without a script. */
function nodes(tree: Tree, site: Site): Markup[] {
  const depths = Array.from(tree.rows.values(), ({ depth }) => depth);
  const top = depths[0] ?? 0;
  const levelAt = (index: number): number => Math.min((depths[index] ?? top) - top, MAX_NESTING);
  return Array.from(tree.rows, ([key, row], index) => {
    const rise = levelAt(index) - levelAt(index + 1);
    const label = `Fold the spans below ${safe(row.span.name, 100)}`;
    return html`<div class="node d${Math.min(levelAt(index), MAX_INDENT)}" id="n${row.span.traceId}-${key}">
      ${rise < 0 && html`<input type="checkbox" class="fold" aria-label="${label}">`}
      ${spanRow(row, key, tree, site)}
      ${new Markup(rise < 0 ? '<div class="children">' : '</div>'.repeat(1 + 2 * rise))}`;
  });
}

/** A trace's spans on a time axis, and then those of its logs whose span is not here. */
export function waterfall(traceId: string, tree: Tree, site: Site, tools?: Part): Markup {
  const { rows, strays } = tree;
  const strayKey = (index: number): string => `${traceId}-${index}`;
  const strayRows = strays.map((log, index) => logRow(log, strayKey(index), site, isStall(log)));
  const failedSpan = firstFailure(tree);
  const failedLog = strays.findIndex(isError);
  const failure = failedSpan ? anchorOf(traceId, failedSpan) : failedLog >= 0 && `l${strayKey(failedLog)}`;
  const services = new Set(Array.from(rows.values(), ({ span }) => serviceOf(span)));
  return html`<div class="toolbar" id="${anchorOf(traceId)}">
      <code class="soft">${traceId}</code>
      <span class="legend">${[...services].map((name) => site.service(name))}</span>
      <span class="tools">
        ${failure && html`<a class="button failure" href="#${failure}">First failure</a>`}
        ${rows.size > 0 && tools}
      </span>
    </div>
    ${rows.size > 0 && html`<div class="waterfall" id="w${traceId}">${axis(tree)}${nodes(tree, site)}</div>`}
    ${strays.length > 0 && html`<h3>Logs whose span is not here</h3><div class="list">${strayRows}</div>`}`;
}
