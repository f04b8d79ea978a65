import type { DistributionPoint, MetricRecord, NumberPoint } from '../../src/core/records/records.js';
import { RUNTIME_SCOPE, SDK_SCOPE } from '../../src/core/records/scope.js';
import { formatNumber, pairs, safe, spaced } from '../text/style.js';
import type { Style } from './waterfall.js';

const MAX_SERIES_SHOWN = 20;
const MAX_LABEL_COLUMNS = 100;

/** Metrics about the process and about Tercet, which would bury the application's own. */
export function isBackground({ scope }: MetricRecord): boolean {
  return scope.name === RUNTIME_SCOPE.name || scope.name === SDK_SCOPE.name;
}

/** Past 2^53, a whole number may have lost its last digits on the way here. */
function amount(value: number): string {
  return (Number.isInteger(value) && !Number.isSafeInteger(value) ? '≈' : '') + formatNumber(value);
}

/** A histogram whose sum is NaN has none, and so no mean. */
export function summarize(point: NumberPoint | DistributionPoint): string {
  if ('value' in point) return amount(point.value);
  const { count, sum, max } = point;
  return spaced([
    `count=${amount(count)}`,
    count > 0 && !Number.isNaN(sum) && `mean=${formatNumber(sum / count)}`,
    max !== undefined && `max=${formatNumber(max)}`,
  ]);
}

/** Each metric's name, and under it a line for each series. Empty if there is nothing to show. */
export function renderMetrics(
  metrics: readonly MetricRecord[],
  { paint, verbose }: Style,
  title = 'metrics',
): string {
  const blocks = metrics
    .filter((metric) => verbose || !isBackground(metric))
    .map(({ name, unit, points }) => {
      const heading = `  ${spaced([safe(name), unit && paint('dim', `(${safe(unit)})`)])}`;
      const shown = points.slice(0, verbose ? undefined : MAX_SERIES_SHOWN);
      const labels = shown.map(({ attributes }) => pairs(attributes, verbose ? Infinity : 60));
      if (shown.length === 1 && labels[0] === '')
        return `${heading}  ${summarize(shown[0] as NumberPoint)}\n`;
      const columns = Math.min(
        MAX_LABEL_COLUMNS,
        labels.reduce((widest, label) => Math.max(widest, label.length), 0),
      );
      const lines = shown.map(
        (point, index) => `    ${paint('dim', labels[index]?.padEnd(columns) ?? '')}  ${summarize(point)}\n`,
      );
      const more =
        points.length > shown.length ? `    … and ${points.length - shown.length} more series\n` : '';
      return `${heading}\n${lines.join('')}${more}`;
    });
  return blocks.length > 0 ? `${paint('bold', title)}\n${blocks.join('')}\n` : '';
}
