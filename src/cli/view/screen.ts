import { renderMetrics } from '../../../exporters/console/metrics-table.js';
import { paintFor, safe } from '../../../exporters/console/style.js';
import type { Trace } from '../../../exporters/console/traces.js';
import { type Look, renderLog, renderTrace } from '../../../exporters/console/waterfall.js';
import type { LogRecord, MetricRecord } from '../../core/records/records.js';

/** Where the viewer shows things: the terminal, or a page. */
export interface Screen {
  /** A trace may be shown `again`, when more of it has arrived. */
  trace(trace: Trace, again: boolean): void;
  log(log: LogRecord): void;
  /** A line of the text format. */
  text(line: string): void;
  /** Replaces what was shown for this service. */
  metrics(service: string, metrics: readonly MetricRecord[]): void;
  /** All that there is for now has been given. */
  settle(): void;
}

export class Terminal implements Screen {
  private readonly look: Look;
  private readonly tables = new Map<string, string>();

  constructor(verbose: boolean) {
    this.look = { paint: paintFor(process.stdout), verbose };
  }

  trace(trace: Trace, again: boolean): void {
    process.stdout.write(renderTrace(trace, this.look, again ? '(more has arrived)' : ''));
  }

  log(log: LogRecord): void {
    process.stdout.write(renderLog(log, this.look));
  }

  text(line: string): void {
    process.stdout.write(`${safe(line)}\n`);
  }

  metrics(service: string, metrics: readonly MetricRecord[]): void {
    const table = renderMetrics(metrics, this.look, `metrics of ${safe(service)}`);
    if (table !== this.tables.get(service)) process.stdout.write(table);
    this.tables.set(service, table);
  }

  settle(): void {}
}
