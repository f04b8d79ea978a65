import { formatDuration, isoTime } from '../../../../exporters/text/style.js';
import type { HeldTrace } from '../../store/held-trace.js';
import { lossNotice } from '../layout.js';
import { counted, html, type Markup } from '../markup.js';
import { type Addresses, anchorOf, type Site } from '../site.js';
import { spanDetails } from '../span.js';
import { badges, titleOf } from '../trace-list.js';
import { treeOf } from '../tree.js';
import { offset } from '../values.js';
import { waterfall } from '../waterfall.js';
import type { Page } from './frame.js';

/** In a trace with more spans than this, details are fetched as they are opened. They are most of a page's weight. */
const MAX_SPANS_IN_FULL = 200;

const TOOLS = html`<button id="fold">Fold all</button><button id="unfold">Unfold all</button>`;

export const ADDRESSES: Addresses = {
  trace: (id) => `/traces/${id}`,
  zoom: ({ span }, key) => `/traces/${span.traceId}?span=${key}`,
  // The count of logs changes the address when one arrives, so that an open span is fetched again.
  details: ({ span, logs }, key, spanCount) =>
    spanCount > MAX_SPANS_IN_FULL ? `/traces/${span.traceId}/spans/${key}?logs=${logs.length}` : undefined,
};

/** The page of a trace, or with `top`, of that span and those below it. */
export function tracePage(trace: HeldTrace, top: string | undefined, site: Site): Page {
  const { summary } = trace;
  const title = titleOf(summary);
  const facts = [
    ...(summary.spanCount > 0 ? [formatDuration(summary.duration), counted(summary.spanCount, 'span')] : []),
    counted(trace.logs.length, 'log'),
    isoTime(summary.startTime),
  ];
  const tree = treeOf(trace, top);
  const zoomed = top !== undefined && tree.rows.has(top);
  const out = `${ADDRESSES.trace(trace.id)}#${anchorOf(trace.id, top)}`;
  const part = `${counted(tree.rows.size, 'span')}, from ${offset(tree.startTime - summary.startTime)}`;
  const zoomNote = html`<p class="count">Zoomed in on ${part}. <a href="${out}">Show the whole trace</a></p>`;
  return {
    tab: 'Traces',
    title,
    main: html`<div class="title">
    <h1>${title}</h1>${badges(summary)}<span class="soft">${facts.join(' · ')}</span>
    </div>
    ${zoomed && zoomNote}${waterfall(trace.id, tree, site, TOOLS)}`,
    keys: { '↑ ↓': 'move', '← →': 'fold', Enter: 'details', f: 'first failure' },
  };
}

export function detailsFragment(trace: HeldTrace, key: string, site: Site): Markup | undefined {
  const row = treeOf(trace).rows.get(key);
  return row && spanDetails(row, key, site);
}

export function missingPage(traceId: string, { store }: Site): Page {
  const what = traceId
    ? html`Trace <code>${traceId}</code> is not here. It appears if it arrives.`
    : 'There is no such page.';
  return {
    tab: 'Traces',
    title: 'Not found',
    main: html`<p class="empty">${what}<br><a href="/">All traces</a></p>${lossNotice(store)}`,
    keys: {},
  };
}
