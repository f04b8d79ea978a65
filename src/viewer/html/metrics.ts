import { summarize } from '../../../exporters/console/metrics-table.js';
import { formatNumber, pairs, safe } from '../../../exporters/text/style.js';
import type { MetricRecord } from '../../core/records/records.js';
import { type Run, totalOverTime } from '../store/metrics/run.js';
import type { Reading } from '../store/metrics/store.js';
import { buckets } from './buckets.js';
import { chart, type Line } from './chart.js';
import { counted, html, type Markup } from './markup.js';
import type { Site } from './site.js';
import { COLOURS } from './styles/base.js';

const MAX_SERIES_LISTED = 200;

const CAPTIONS: Readonly<Record<MetricRecord['type'], string>> = {
  counter: 'Running total',
  upDownCounter: 'Value',
  gauge: 'Value',
  histogram: 'Mean of each interval',
  exponentialHistogram: 'Mean of each interval',
};

/** The mean of what was measured since the sample before. An interval with no measurement has none. */
function intervalMeans(runs: readonly Run[]): Line['values'] {
  const before = runs.some(({ trimmed }) => trimmed) ? undefined : { value: 0, count: 0 };
  return totalOverTime(runs).flatMap(({ time, value, count }, index, totals) => {
    const earlier = totals[index - 1] ?? before;
    return earlier && count > earlier.count
      ? { time, value: (value - earlier.value) / (count - earlier.count) }
      : [];
  });
}

function history({ metric, series }: Reading): Markup | false {
  const drawn = series.slice(0, COLOURS);
  const lines = drawn.map(({ point, runs }, index) => ({
    label: pairs(point.attributes, 60),
    colour: `c${index}`,
    values: ('value' in point ? totalOverTime(runs) : intervalMeans(runs)).filter(({ value }) =>
      Number.isFinite(value),
    ),
  }));
  const notes = [
    CAPTIONS[metric.type],
    series.length > COLOURS && `the first ${COLOURS} series`,
    drawn.some(({ runs }) => runs.some(({ trimmed }) => trimmed)) && 'older values are not kept',
  ];
  return chart(lines, notes.filter(Boolean).join('; '));
}

function seriesRow({ point }: Reading['series'][number], index: number, site: Site): Markup {
  const exemplars = point.exemplars
    .filter(({ traceId }) => traceId)
    .map((each) => html` ${site.link(each, formatNumber(each.value))}`);
  return html`<div class="series ${index < COLOURS && `c${index}`}">
    <p><span class="labels">${pairs(point.attributes) || 'no labels'}</span><b>${summarize(point)}</b></p>
    ${exemplars.length > 0 && html`<p class="exemplars soft">Exemplars${exemplars}</p>`}
    ${'count' in point && buckets(point, index === 0)}
    </div>`;
}

function metricCard(reading: Reading, site: Site): Markup {
  const { name, unit, description } = reading.metric;
  const more = reading.series.length - MAX_SERIES_LISTED;
  return html`<article class="metric">
    <h3>${safe(name)} <span class="soft">${unit && `(${safe(unit)})`}</span></h3>
    <p class="soft">${safe(description)}</p>${history(reading)}
    ${reading.series.slice(0, MAX_SERIES_LISTED).map((series, index) => seriesRow(series, index, site))}
    ${more > 0 && html`<p class="warn">${counted(more, 'more series is', 'more series are')} not listed.</p>`}
    </article>`;
}

export function metricsOf(service: string, readings: readonly Reading[], site: Site): Markup | false {
  return (
    readings.length > 0 &&
    html`<section><h2>Metrics of ${safe(service)}</h2>
    <div class="metrics">${readings.map((reading) => metricCard(reading, site))}</div></section>`
  );
}
