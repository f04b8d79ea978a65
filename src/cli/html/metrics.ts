import { summarize } from '../../../exporters/console/metrics-table.js';
import { formatNumber, pairs, safe } from '../../../exporters/console/style.js';
import { bucketsOf } from '../../core/records/points.js';
import type { ExponentialPoint, HistogramPoint, MetricRecord } from '../../core/records/records.js';
import { html, type Markup, percent } from './markup.js';

const MAX_SERIES = 200;
/** More buckets than this are drawn several to a column. */
const MAX_COLUMNS = 24;

function chart(point: HistogramPoint | ExponentialPoint): Markup {
  const buckets = bucketsOf(point);
  const step = Math.ceil(buckets.length / MAX_COLUMNS) || 1;
  const columns = Array.from({ length: Math.ceil(buckets.length / step) }, (_, at) => {
    const group = buckets.slice(at * step, (at + 1) * step);
    return { high: group.at(-1)?.high ?? Infinity, count: group.reduce((sum, { count }) => sum + count, 0) };
  });
  const tallest = Math.max(1, ...columns.map(({ count }) => count));
  const drawn = columns.map(({ high, count }) => {
    const label = high === Infinity ? '∞' : formatNumber(high);
    const bar =
      count > 0 && html`${count}<div class="bar" style="height:${percent((0.7 * count) / tallest)}"></div>`;
    return html`<div class="bucket" title="${count} up to ${label}"><div class="column">${bar}</div><span class="soft">≤${label}</span></div>`;
  });
  return html`<div class="chart">${drawn}</div>`;
}

export function metricMarkup(
  { name, unit, description, points }: MetricRecord,
  hasTrace: (id: string) => boolean,
): Markup {
  const series = points.slice(0, MAX_SERIES).map((point) => {
    const examples = point.exemplars.flatMap(({ traceId }) =>
      traceId && hasTrace(traceId) ? html` <a href="#t${traceId}">trace ${traceId.slice(0, 8)}</a>` : [],
    );
    return html`<div class="series"><code><span class="soft">${pairs(point.attributes)}</span> ${summarize(point)}</code>${examples}${'count' in point && chart(point)}</div>`;
  });
  const more =
    points.length > MAX_SERIES && html`<p class="soft">… and ${points.length - MAX_SERIES} more series</p>`;
  return html`<h3>${safe(name)} <span class="soft">${unit && `(${safe(unit)})`} ${safe(description)}</span></h3>${series}${more}`;
}
