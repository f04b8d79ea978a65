import { renderMetrics } from '../../../../exporters/console/metrics-table.js';
import type { Trace } from '../../../../exporters/console/traces.js';
import { renderLog, renderTrace, type Style } from '../../../../exporters/console/waterfall.js';
import { paintFor, safe } from '../../../../exporters/text/style.js';
import { type LogRecord, type MetricRecord, serviceOf } from '../../../core/records/records.js';
import { MetricStore } from '../../../viewer/store/metrics/store.js';
import { warn } from '../../usage.js';
import type { Screen } from './screen.js';

export class Terminal implements Screen {
  private readonly style: Style;
  private readonly metricStore = new MetricStore(0);
  /** The services whose metrics have changed, and the table that each was last shown. */
  private readonly changed = new Set<string>();
  private readonly tables = new Map<string, string>();

  constructor(verbose: boolean) {
    this.style = { paint: paintFor(process.stdout), verbose };
  }

  trace(trace: Trace, _fresh: Trace, again: boolean): void {
    process.stdout.write(renderTrace(trace, this.style, again ? '(more has arrived)' : ''));
  }

  log(log: LogRecord): void {
    process.stdout.write(renderLog(log, this.style));
  }

  text(line: string): void {
    process.stdout.write(`${safe(line)}\n`);
  }

  metric(metric: MetricRecord): void {
    if (this.metricStore.add(metric)) this.changed.add(serviceOf(metric));
  }

  settle(): void {
    const { metricStore } = this;
    for (const service of this.changed) {
      const metrics = metricStore
        .readings(service)
        .map(
          ({ metric, series }) => ({ ...metric, points: series.map(({ point }) => point) }) as MetricRecord,
        );
      const table = renderMetrics(metrics, this.style, `metrics of ${safe(service)}`);
      if (table !== this.tables.get(service)) process.stdout.write(table);
      this.tables.set(service, table);
    }
    this.changed.clear();
    if (metricStore.skipped > 0)
      warn(`${metricStore.skipped} metric points are left out, as there are too many series; use --service`);
    metricStore.skipped = 0;
  }
}
