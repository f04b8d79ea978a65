import { formatDuration, safe } from '../../../exporters/text/style.js';
import type { Summary } from '../store/held-trace.js';
import { STALL_BADGE } from './logs.js';
import { html, type Markup, percent } from './markup.js';
import type { Site } from './site.js';
import { moment } from './values.js';

export const TRACE_HEADINGS = html`<div class="headings trace-row">
    <span>Trace</span><span>Services</span><span class="number">Spans</span>
    <span>Start (UTC)</span><span class="meter"></span><span class="number">Duration</span>
    </div>`;

export function titleOf({ name }: Summary): string {
  return name === undefined ? 'Logs of a trace that has no spans here' : safe(name) || '(no name)';
}

export function badges({ failed, stalled }: Summary): Markup {
  return html`${failed && html`<span class="badge error">error</span>`}${stalled && STALL_BADGE}`;
}

export function longestOf(traces: readonly { summary: Summary }[]): number {
  return traces.reduce((longest, { summary }) => Math.max(longest, summary.duration), 0);
}

/** The cells of a trace's line in a list. Its duration is drawn as a part of the `longest` there. */
export function traceCells(summary: Summary, longest: number, site: Site): Markup {
  const { services, spanCount, startTime, duration } = summary;
  const title = titleOf(summary);
  return html`<span class="label"><span class="name" title="${title}">${title}</span>${badges(summary)}</span>
    <span class="services" title="${safe(services.join(', '))}">
    ${services.map((name) => site.service(name))}
    </span>
    <span class="number soft">${spanCount.toLocaleString('en')}</span>${moment(startTime)}
    <svg class="meter" aria-hidden="true"><rect width="${percent(duration / longest)}" height="100%"/></svg>
    <span class="number">${spanCount > 0 && formatDuration(duration)}</span>`;
}
