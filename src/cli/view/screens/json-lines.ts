import type { Trace } from '../../../../exporters/console/traces.js';
import { flatLog, flatPoints, flatSpan } from '../../../../exporters/text/flat.js';
import type { LogRecord, MetricRecord } from '../../../core/records/records.js';
import type { Screen } from './screen.js';

function print(lines: readonly string[]): void {
  process.stdout.write(lines.map((line) => `${line}\n`).join(''));
}

/** Prints each record once, in the file exporter's flat format, which the viewer can also read back. */
export class JsonLines implements Screen {
  trace(_trace: Trace, { spans, logs }: Trace): void {
    print([...spans.map(flatSpan), ...logs.map(flatLog)]);
  }

  log(log: LogRecord): void {
    print([flatLog(log)]);
  }

  text(): void {
    throw new Error(
      '--json does not apply to the text format; have the file exporter write "json" or "otlp"',
    );
  }

  metric(metric: MetricRecord): void {
    // A histogram that came without a sum leaves without one.
    const points = metric.points.map((point) =>
      'sum' in point && Number.isNaN(point.sum) ? { ...point, sum: undefined } : point,
    );
    print(flatPoints({ ...metric, points } as MetricRecord));
  }
}
