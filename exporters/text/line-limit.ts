import { report } from '../../src/core/diagnostics.js';
import type { DeliveryCounts } from '../../src/core/export/counts.js';
import { truncate } from '../../src/core/input/cutting.js';
import { cutToFit } from '../../src/core/records/cut.js';
import { type MetricRecord, splitPoints } from '../../src/core/records/records.js';
import { MAX_RECORD_BYTES, type Sizable, sizeOfRecord } from '../../src/core/records/size.js';
import type { LineFormat } from './formats.js';

/** A lower limit would leave nothing of a record beside its resource. */
const MIN_LINE_BYTES = 4096;

function fitsIn(maxBytes: number, line: string): boolean {
  // A UTF-16 unit is at most three bytes.
  return line.length * 3 <= maxBytes || (line.length <= maxBytes && Buffer.byteLength(line) <= maxBytes);
}

/**
 * `format`, with lines of at most `wantedBytes`, or of what a record may have if that is less. A span or a log record
 * is cut to that, and a metric's points are spread over more lines. One point cannot be cut, so it may take all that a
 * record may have. Past that it is dropped, and counted in `metricCounts`.
 */
export function withLineLimit(
  format: LineFormat,
  metricCounts: DeliveryCounts,
  wantedBytes = MAX_RECORD_BYTES,
): LineFormat {
  const maxBytes = Math.min(Math.max(wantedBytes, MIN_LINE_BYTES), MAX_RECORD_BYTES);
  function write<R extends Sizable>(record: R, toLine: (record: R) => string): string {
    let line = '';
    const attempt = (form: R): boolean => {
      line = toLine(form);
      return fitsIn(maxBytes, line);
    };
    // Where nothing fits, the resource is what is large, and the shortest line is written.
    if (sizeOfRecord(record) > maxBytes || !attempt(record)) cutToFit(record, maxBytes, attempt);
    return line;
  }
  function writeMetric(metric: MetricRecord): ReturnType<LineFormat['metric']> {
    let end = 0;
    return format.metric(metric).flatMap((line) => {
      const { text, count } = line;
      end += count;
      if (fitsIn(count === 1 ? MAX_RECORD_BYTES : maxBytes, text)) return line;
      const part = { ...metric, points: metric.points.slice(end - count, end) } as MetricRecord;
      if (count > 1) return splitPoints(part, Math.ceil(count / 2)).flatMap(writeMetric);
      metricCounts.refuse(1, 'too_large');
      report(
        'large point',
        `${truncate(metric.name, 200)}: a metric point is too large for a line, and is dropped. Shorten its name, description or attributes`,
      );
      return [];
    });
  }
  return {
    ...format,
    span: (span) => write(span, format.span),
    log: (log) => write(log, format.log),
    metric: writeMetric,
  };
}
