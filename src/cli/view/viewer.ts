import { performance } from 'node:perf_hooks';
import { type Trace, TraceBuffer } from '../../../exporters/console/traces.js';
import type { LogRecord, SpanRecord } from '../../core/records/records.js';
import type { Records } from '../read/coerce.js';
import { warn } from '../usage.js';
import type { Filters } from './filters.js';
import { MetricBoard } from './metric-board.js';
import type { Screen } from './screen.js';

/** Spans and logs held so that a trace can be joined. Past this, the oldest trace is shown as it is. */
const MAX_HELD = 20_000;

/** Joins records into traces, filters them, and passes them to a screen. */
export class Viewer {
  /** Whether anything has passed the filters. */
  shownAny = false;
  private readonly buffer = new TraceBuffer(MAX_HELD, (trace) => this.show(trace));
  /** When each trace that is waiting to be shown last grew. */
  private readonly changedAt = new Map<string, number>();
  private readonly seen = new WeakSet<Trace>();
  private readonly board = new MetricBoard();
  private metricsChanged = false;

  constructor(
    private readonly filters: Filters,
    private readonly screen: Screen,
  ) {}

  add({ spans, logs, metrics, text }: Records & { text?: string }): void {
    const { filters, screen } = this;
    if (text !== undefined && filters.any)
      throw new Error('filters do not apply to the text format; use grep');
    const untraced = logs.filter((log) => !log.traceId && filters.admitsLog(log));
    const admitted = metrics.filter((metric) => filters.admitsMetric(metric));
    for (const record of [...spans, ...logs]) if (record.traceId) this.hold(record.traceId, record);
    for (const log of untraced) screen.log(log);
    for (const metric of admitted) this.board.add(metric);
    if (text !== undefined) screen.text(text);
    this.metricsChanged ||= admitted.length > 0;
    this.shownAny ||= text !== undefined || untraced.length + admitted.length > 0;
  }

  /** Shows the metrics, and the traces that have not grown for `quietMs`. They are kept, in case they still do. */
  showSettled(quietMs: number): void {
    const now = performance.now();
    for (const [id, at] of this.changedAt) {
      if (now - at >= quietMs) this.show(this.buffer.get(id) as Trace);
    }
    if (this.metricsChanged)
      for (const [service, metrics] of this.board.byService()) this.screen.metrics(service, metrics);
    if (this.board.skipped > 0)
      warn(`${this.board.skipped} metric points are left out, as there are too many series; use --service`);
    this.board.skipped = 0;
    this.metricsChanged = false;
    this.screen.settle();
  }

  private hold(id: string, record: SpanRecord | LogRecord): void {
    if (!this.filters.admitsId(id)) return;
    this.changedAt.set(id, performance.now());
    this.buffer.add(id, record);
  }

  private show(trace: Trace): void {
    if (!this.changedAt.delete(trace.id) || !this.filters.admitsTrace(trace)) return;
    this.shownAny = true;
    this.screen.trace(trace, this.seen.has(trace));
    this.seen.add(trace);
  }
}
