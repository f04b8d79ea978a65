import { cutToFit } from '../../src/core/records/cut.js';
import { MAX_RECORD_BYTES, type Sizable, sizeOfRecord } from '../../src/core/records/size.js';
import type { LineFormat } from './formats.js';

/** A lower limit would leave nothing of a record beside its resource. */
const MIN_LINE_BYTES = 4096;

/** `format`, with each span and log record cut to a line of `wantedBytes`, or to what a record may have if that is less. */
export function withLineLimit(format: LineFormat, wantedBytes = MAX_RECORD_BYTES): LineFormat {
  const maxBytes = Math.min(Math.max(wantedBytes, MIN_LINE_BYTES), MAX_RECORD_BYTES);
  // A UTF-16 unit is at most three bytes.
  const fits = (line: string): boolean =>
    line.length * 3 <= maxBytes || (line.length <= maxBytes && Buffer.byteLength(line) <= maxBytes);
  function write<R extends Sizable>(record: R, toLine: (record: R) => string): string {
    let line = '';
    const attempt = (form: R): boolean => {
      line = toLine(form);
      return fits(line);
    };
    // Where nothing fits, the resource is what is large, and the shortest line is written.
    if (sizeOfRecord(record) > maxBytes || !attempt(record)) cutToFit(record, maxBytes, attempt);
    return line;
  }
  return { ...format, span: (span) => write(span, format.span), log: (log) => write(log, format.log) };
}
