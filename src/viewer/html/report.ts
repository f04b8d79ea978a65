import { isBackground } from '../../../exporters/console/metrics-table.js';
import type { Store } from '../store/store.js';
import { documentOf, lossNotice, POLICY } from './layout.js';
import { logRow } from './logs.js';
import { html, type Markup } from './markup.js';
import { metricsOf } from './metrics.js';
import { Site } from './site.js';
import { longestOf, TRACE_HEADINGS, traceCells } from './trace-list.js';
import { treeOf } from './tree.js';
import { waterfall } from './waterfall.js';

function traceSection(site: Site): Markup {
  const traces = [...site.store.traces.values()];
  const longest = longestOf(traces);
  const rows = traces.map(
    (trace, index) =>
      html`<details class="trace"${index === 0 && html` open`}>
    <summary class="row trace-row">${traceCells(trace.summary, longest, site)}</summary>
    <div class="opened">${waterfall(trace.id, treeOf(trace), site)}</div></details>`,
  );
  return html`<h2 id="traces">Traces <span class="soft">${traces.length}</span></h2>
    ${rows.length > 0 && html`<div class="list">${TRACE_HEADINGS}${rows}</div>`}`;
}

/** All of a store as one self-contained page. It has no script, and its policy lets none run and nothing load. */
export function report(store: Store, verbose: boolean): Markup {
  const site = new Site(store, { trace: () => '' });
  const logs = Array.from(store.lines, ([key, line]) => logRow(line, String(key), site));
  const metrics = store.metricStore.services
    .map((service) =>
      metricsOf(
        service,
        store.metricStore.readings(service).filter(({ metric }) => verbose || !isBackground(metric)),
        site,
      ),
    )
    .filter(Boolean);
  return documentOf(
    'Tercet',
    html`<meta http-equiv="content-security-policy" content="${POLICY}; form-action 'none'">`,
    html`<header><b class="brand">Tercet</b>
    <nav><a href="#traces">Traces</a>
    ${logs.length > 0 && html`<a href="#logs">Logs</a>`}
    ${metrics.length > 0 && html`<a href="#metrics">Metrics</a>`}</nav></header>
<main>${lossNotice(store)}${traceSection(site)}
${logs.length > 0 && html`<h2 id="logs">Logs outside traces</h2><div class="list">${logs}</div>`}
<div id="metrics">${metrics}</div></main>`,
  );
}
