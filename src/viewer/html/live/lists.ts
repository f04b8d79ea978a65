import { PAGE_SIZE, type Query } from '../../store/query.js';
import type { Line } from '../../store/store.js';
import { lossNotice } from '../layout.js';
import { logRow } from '../logs.js';
import { counted, html, type Markup, type Part } from '../markup.js';
import { metricsOf } from '../metrics.js';
import type { Site } from '../site.js';
import { longestOf, TRACE_HEADINGS, traceCells } from '../trace-list.js';
import { choice, commonFields, durationField, errorsField } from './fields.js';
import type { Page } from './frame.js';

const LIST_KEYS = { '/': 'search', '↑ ↓': 'move', Enter: 'open' };

function empty(noun: string, anyHeld: boolean, { url }: Query): Markup {
  return anyHeld
    ? html`<p class="empty">No ${noun}s match. <a href="${url.pathname}">Clear the filters</a></p>`
    : html`<p class="empty">No ${noun}s yet. They appear here as they arrive.<br>
    Start your service with <code>OTEL_EXPORTER_OTLP_ENDPOINT=${url.origin}</code></p>`;
}

/** A list, and under it how many rows there are, with a link to more of them. */
function listing(rows: Part, noun: string, counts: { matching: number; held: number }, query: Query): Markup {
  const { matching, held } = counts;
  if (matching === 0) return empty(noun, held > 0, query);
  const more = new URLSearchParams(query.url.search);
  more.set('limit', String(query.limit + PAGE_SIZE));
  const rest =
    matching > query.limit &&
    html`; the first ${query.limit} are shown. <a id="more" href="?${String(more)}">Show more</a>`;
  return html`<div class="list" id="list">${rows}</div>
    <p class="count" id="count">
    ${matching < held && `${matching.toLocaleString('en')} of `}${counted(held, noun)}${rest}</p>`;
}

export function tracesPage(site: Site, query: Query): Page {
  // A trace that was not sampled may still have logs. Those are in the list of logs, unless they tell of trouble.
  const held = [...site.store.traces.values()].filter(
    ({ summary }) => summary.spanCount > 0 || summary.failed || summary.stalled,
  );
  const order = query.slowestFirst ? 'duration' : 'startTime';
  const matching = held
    .filter((trace) => query.admitsTrace(trace))
    .sort((a, b) => b.summary[order] - a.summary[order]);
  const shown = matching.slice(0, query.limit);
  const longest = longestOf(shown);
  const rows = shown.map(
    ({ id, summary }) =>
      html`<a class="row trace-row" id="r${id}" href="${site.addresses.trace(id)}">${traceCells(summary, longest, site)}</a>`,
  );
  const sort = choice(
    'sort',
    'Order',
    [
      ['', 'Newest first'],
      ['slowest', 'Slowest first'],
    ],
    query.slowestFirst ? 'slowest' : '',
  );
  return {
    tab: 'Traces',
    filters: [
      commonFields(query, site, 'Search names, ids, logs and key=value'),
      errorsField(query),
      durationField(query),
      sort,
    ],
    main: [
      query.problem && html`<p class="notice" id="problem" role="alert">${query.problem}</p>`,
      listing([TRACE_HEADINGS, rows], 'trace', { matching: matching.length, held: held.length }, query),
      lossNotice(site.store),
    ],
    keys: LIST_KEYS,
  };
}

export function logsPage(site: Site, query: Query): Page {
  const { lines, traces } = site.store;
  const held = [
    ...Array.from(lines, ([key, line]) => ({ key: String(key), line })),
    ...[...traces.values()].flatMap(({ id, logs }) =>
      logs.map((line, index) => ({ key: `${id}-${index}`, line })),
    ),
  ];
  // A line of the text format begins with its time.
  const timeOf = (line: Line): number =>
    typeof line === 'string' ? Date.parse(line.split(' ', 1).join()) || 0 : line.time;
  const matching = held
    .filter(({ line }) => query.admitsLine(line))
    .reverse()
    .sort((a, b) => timeOf(b.line) - timeOf(a.line));
  const rows = matching.slice(0, query.limit).map(({ key, line }) => logRow(line, key, site));
  return {
    tab: 'Logs',
    filters: [commonFields(query, site, 'Search messages, levels and key=value'), errorsField(query)],
    main: [
      listing(rows, 'log', { matching: matching.length, held: held.length }, query),
      lossNotice(site.store),
    ],
    keys: LIST_KEYS,
  };
}

export function metricsPage(site: Site, query: Query): Page {
  const { metricStore } = site.store;
  const sections = metricStore.services
    .filter((service) => query.service === '' || service === query.service)
    .map((service) => metricsOf(service, query.narrow(metricStore.readings(service)), site))
    .filter(Boolean);
  const show = choice(
    'show',
    'Which metrics',
    [
      ['own', 'Application only'],
      ['all', 'With the runtime'],
    ],
    query.background ? 'all' : 'own',
  );
  return {
    tab: 'Metrics',
    filters: [commonFields(query, site, 'Search names and label=value'), show],
    main: [
      sections.length > 0 ? sections : empty('metric', metricStore.services.length > 0, query),
      lossNotice(site.store),
    ],
    keys: { '/': 'search' },
  };
}
