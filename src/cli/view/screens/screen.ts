import type { Trace } from '../../../../exporters/console/traces.js';
import type { LogRecord, MetricRecord } from '../../../core/records/records.js';

/** Where the viewer shows what passes the filters: the terminal, JSON lines, or a page. */
export interface Screen {
  /** A trace is given again when more of it has arrived. `fresh` is what this screen has not been given before. */
  trace(trace: Trace, fresh: Trace, again: boolean): void;
  /** A log that belongs to no trace. */
  log(log: LogRecord): void;
  /** A line of the text format. */
  text(line: string): void;
  metric(metric: MetricRecord): void;
  /** All that there is for now has been given. */
  settle?(): void;
}
