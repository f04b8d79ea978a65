import { formatNumber } from '../../../exporters/text/style.js';
import { bucketsOf } from '../../core/records/points.js';
import type { ExponentialPoint, HistogramPoint } from '../../core/records/records.js';
import { html, type Markup, percent } from './markup.js';

/** More buckets than this are drawn several to a column. */
const MAX_COLUMNS = 12;

/** A histogram's buckets as columns. One that came without buckets has none to draw. */
export function buckets(point: HistogramPoint | ExponentialPoint, open: boolean): Markup | false {
  if (point.count === 0 || ('bounds' in point && point.bounds.length === 0)) return false;
  const every = bucketsOf(point);
  // One empty bucket is kept at each end, to show where the values begin and stop.
  const isFilled = ({ count }: { count: number }): boolean => count > 0;
  const all = every.slice(Math.max(0, every.findIndex(isFilled) - 1), every.findLastIndex(isFilled) + 2);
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
      html`<div class="bucket" title="${label}: ${count}">
    <span>${count > 0 && count}</span>
    <svg aria-hidden="true">
    <rect y="${percent(1 - count / tallest)}" width="100%" height="${percent(count / tallest)}"/>
    </svg>
    <span class="soft">${label}</span>
    </div>`,
  );
  return html`<details class="buckets"${open && html` open`}>
    <summary>Buckets</summary><div>${drawn}</div></details>`;
}
