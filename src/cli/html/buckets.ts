import { formatNumber } from '../../../exporters/console/style.js';
import { bucketsOf } from '../../core/records/points.js';
import type { ExponentialPoint, HistogramPoint } from '../../core/records/records.js';
import { html, type Markup, percent } from './markup.js';

/** More buckets than this are drawn several to a column. */
const MAX_COLUMNS = 16;

/** A histogram's buckets as columns. One that came without buckets has none to draw. */
export function buckets(point: HistogramPoint | ExponentialPoint, open: boolean): Markup | false {
  const all = bucketsOf(point);
  if (point.count === 0 || ('bounds' in point && point.bounds.length === 0)) return false;
  const step = Math.ceil(all.length / MAX_COLUMNS) || 1;
  const columns = Array.from({ length: Math.ceil(all.length / step) }, (_, at) => {
    const group = all.slice(at * step, (at + 1) * step);
    const [low, high] = [group[0]?.low ?? -Infinity, group.at(-1)?.high ?? Infinity];
    const label = high === Infinity ? `>${formatNumber(low)}` : `≤${formatNumber(high)}`;
    return { label, count: group.reduce((sum, { count }) => sum + count, 0) };
  });
  const tallest = Math.max(1, ...columns.map(({ count }) => count));
  const drawn = columns.map(
    ({ label, count }) =>
      html`<div class="bucket" title="${label}: ${count}"><span>${count > 0 && count}</span><svg aria-hidden="true"><rect y="${percent(1 - count / tallest)}" width="100%" height="${percent(count / tallest)}"/></svg><span class="soft">${label}</span></div>`,
  );
  return html`<details class="buckets"${open && html` open`}><summary>Buckets</summary><div>${drawn}</div></details>`;
}
