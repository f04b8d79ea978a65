import { performance } from 'node:perf_hooks';
import type { Trace } from '../../../exporters/console/traces.js';
import type { LogRecord, SpanRecord } from '../../core/records/records.js';
import type { Entry } from '../../viewer/read/entry.js';
import type { Filters } from '../../viewer/store/filters.js';
import { OldestFirst } from '../../viewer/store/oldest-first.js';
import { heldSizeOf } from '../../viewer/store/size.js';
import type { Screen } from './screens/screen.js';

/** Spans and logs held so that a trace can be joined. Past either limit, the oldest trace is shown as it is. */
const MAX_HELD = 20_000;
const MAX_HELD_BYTES = 128 * 1024 * 1024;
/** Traces that are remembered after they have been let go, so that a later part is known for one. */
const MAX_REMEMBERED = 50_000;

interface Held extends Trace {
  bytes: number;
  /** How many of its spans and logs the screen has had. */
  given: { spans: number; logs: number };
  /** Whether any of it has been shown, perhaps in an earlier part. */
  shown: boolean;
}

/** Joins records into traces, filters them, and passes them to a screen. */
export class Viewer {
  /** Whether anything has passed the filters. */
  shownAny = false;
  private readonly held = new OldestFirst<string, Held>();
  private readonly size = { records: 0, bytes: 0 };
  /** When each trace that is waiting to be shown last grew. */
  private readonly changedAt = new Map<Held, number>();
  /** Whether each trace that was let go had been shown. */
  private readonly released = new OldestFirst<string, boolean>();
  private parted = 0;

  constructor(
    private readonly filters: Filters,
    private readonly screen: Screen,
    private readonly warn?: (message: string) => void,
  ) {}

  add({ spans, logs, metrics, text }: Entry): void {
    const { filters, screen } = this;
    if (text !== undefined && filters.any)
      throw new Error('filters do not apply to the text format; use grep');
    const untraced = logs.filter((log) => !log.traceId && filters.admitsLog(log));
    const admitted = metrics.filter((metric) => filters.admitsMetric(metric));
    for (const record of [...spans, ...logs])
      if (record.traceId && filters.admitsId(record.traceId)) this.hold(record.traceId, record);
    for (const log of untraced) screen.log(log);
    for (const metric of admitted) screen.metric(metric);
    if (text !== undefined) screen.text(text);
    this.shownAny ||= text !== undefined || untraced.length + admitted.length > 0;
  }

  /** Shows the traces that have not grown for `quietMs`. They are kept, in case they still grow. */
  showSettled(quietMs: number): void {
    const now = performance.now();
    for (const [trace, at] of this.changedAt) if (now - at >= quietMs) this.show(trace);
    this.screen.settle?.();
    if (this.parted > 0)
      this.warn?.(
        `${this.parted} traces were spread too widely to be held whole, and are filtered and drawn in parts; use --trace`,
      );
    this.parted = 0;
  }

  private hold(id: string, record: SpanRecord | LogRecord): void {
    const trace = this.held.get(id) ?? this.begin(id);
    const { size } = this;
    const bytes = heldSizeOf(record);
    if ('endTime' in record) trace.spans.push(record);
    else trace.logs.push(record);
    trace.bytes += bytes;
    size.bytes += bytes;
    size.records++;
    this.changedAt.set(trace, performance.now());
    while (size.records > MAX_HELD || size.bytes > MAX_HELD_BYTES) this.release(this.held.shift());
  }

  private begin(id: string): Held {
    const shown = this.released.get(id) ?? false;
    if (this.released.delete(id)) this.parted++;
    const trace = { id, spans: [], logs: [], bytes: 0, given: { spans: 0, logs: 0 }, shown };
    this.held.set(id, trace);
    return trace;
  }

  private release(trace: Held): void {
    this.show(trace);
    this.size.records -= trace.spans.length + trace.logs.length;
    this.size.bytes -= trace.bytes;
    this.released.set(trace.id, trace.shown);
    if (this.released.size > MAX_REMEMBERED) this.released.shift();
  }

  private show(trace: Held): void {
    if (!this.changedAt.delete(trace) || !(trace.shown || this.filters.admitsTrace(trace))) return;
    const { id, spans, logs, given } = trace;
    this.screen.trace(
      trace,
      { id, spans: spans.slice(given.spans), logs: logs.slice(given.logs) },
      trace.shown,
    );
    trace.given = { spans: spans.length, logs: logs.length };
    trace.shown = this.shownAny = true;
  }
}
