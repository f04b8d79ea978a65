import { SAMPLED } from '../../src/core/context/identity.js';
import { cancel, later, type Timer } from '../../src/core/platform/timers.js';
import { cutRecord } from '../../src/core/records/cut.js';
import {
  countPoints,
  type LogRecord,
  type MetricRecord,
  type SpanRecord,
} from '../../src/core/records/records.js';
import { MAX_RECORD_BYTES, type Sizable, sizeOfRecord } from '../../src/core/records/size.js';
import { renderMetrics } from './metrics-table.js';
import type { Printer } from './printer.js';
import { type Trace, TraceBuffer } from './traces.js';
import { renderLog, renderTrace, type Style } from './waterfall.js';

/** Spans and logs that wait for their trace's root to end. */
const MAX_HELD = 10_000;
/** Their characters, all together. */
const MAX_HELD_SIZE = 8 * 1024 * 1024;
/** After this long, what there is of a trace is printed without its root. */
const MAX_WAIT_MS = 5000;
/** A remote caller may be in this same process, and then its span ends a moment later. */
const CALLER_WAIT_MS = 100;

function withinLimit<R extends Sizable>(record: R): R {
  return sizeOfRecord(record) > MAX_RECORD_BYTES ? cutRecord(record, MAX_RECORD_BYTES) : record;
}

/** Prints each trace as a waterfall once its local root has ended. */
export class PrettyConsole {
  private readonly buffer = new TraceBuffer(MAX_HELD, (trace) => this.print(trace));
  private readonly timers = new Map<string, Timer>();
  private heldSize = 0;
  private lastTable = '';

  constructor(
    private readonly printer: Printer,
    private readonly style: Style,
    private readonly showsSpans: boolean,
  ) {}

  span(span: SpanRecord): void {
    this.printer.counts.spans.accept(1);
    this.hold(span.traceId, span);
    if (span.parentSpanId === undefined) this.print(this.buffer.take(span.traceId));
    else if (span.parentIsRemote && this.buffer.get(span.traceId))
      this.printAfter(CALLER_WAIT_MS, span.traceId);
  }

  log(log: LogRecord): void {
    if (this.showsSpans && log.traceId && (log.traceFlags ?? 0) & SAMPLED) {
      this.printer.counts.logs.accept(1);
      this.hold(log.traceId, log);
    } else {
      this.printer.printNow('logs', 1, renderLog(withinLimit(log), this.style));
    }
  }

  /** A table that has not changed is not printed again. */
  metrics(metrics: readonly MetricRecord[]): void {
    const table = renderMetrics(metrics, this.style);
    this.printer.printNow('metrics', countPoints(metrics), table === this.lastTable ? '' : table);
    this.lastTable = table;
  }

  /** Prints the traces that are still waiting. */
  release(): void {
    for (const { id } of this.buffer.all()) this.print(this.buffer.take(id));
  }

  private hold(id: string, whole: SpanRecord | LogRecord): void {
    const record = withinLimit(whole);
    const size = sizeOfRecord(record);
    if (this.heldSize + size > MAX_HELD_SIZE) this.release();
    this.heldSize += size;
    if (!this.timers.has(id)) this.printAfter(MAX_WAIT_MS, id);
    this.buffer.add(id, record);
  }

  private printAfter(delayMs: number, id: string): void {
    cancel(this.timers.get(id));
    this.timers.set(
      id,
      later(delayMs, () => this.print(this.buffer.take(id))),
    );
  }

  private print(trace: Trace | undefined): void {
    if (!trace) return;
    cancel(this.timers.get(trace.id));
    this.timers.delete(trace.id);
    for (const record of [...trace.spans, ...trace.logs]) this.heldSize -= sizeOfRecord(record);
    this.printer.print(renderTrace(trace, this.style), {
      spans: trace.spans.length,
      logs: trace.logs.length,
    });
  }
}
