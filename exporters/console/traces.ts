import type { LogRecord, SpanRecord } from '../../src/core/records/records.js';

/** The spans and logs seen so far under one trace id. */
export interface Trace {
  readonly id: string;
  readonly spans: SpanRecord[];
  readonly logs: LogRecord[];
}

/** Gathers records by trace. */
export class TraceBuffer {
  /** Oldest first. */
  private readonly traces = new Map<string, Trace>();
  private size = 0;

  /** Past `maxRecords`, the oldest trace goes to `evict` as it is. */
  constructor(
    private readonly maxRecords: number,
    private readonly evict: (trace: Trace) => void,
  ) {}

  add(id: string, record: SpanRecord | LogRecord): void {
    const trace = this.traces.get(id) ?? { id, spans: [], logs: [] };
    this.traces.set(id, trace);
    if ('endTime' in record) trace.spans.push(record);
    else trace.logs.push(record);
    if (++this.size <= this.maxRecords) return;
    const [oldest] = this.traces.keys();
    this.evict(this.take(oldest as string) as Trace);
  }

  get(id: string): Trace | undefined {
    return this.traces.get(id);
  }

  take(id: string): Trace | undefined {
    const trace = this.traces.get(id);
    this.traces.delete(id);
    if (trace) this.size -= trace.spans.length + trace.logs.length;
    return trace;
  }

  all(): Trace[] {
    return [...this.traces.values()];
  }
}

/** A span in its place in the waterfall. `left` and `width` are fractions of the whole trace. */
export interface Row {
  readonly span: SpanRecord;
  readonly depth: number;
  readonly left: number;
  readonly width: number;
  readonly logs: readonly LogRecord[];
}

export interface Layout {
  /** Depth first, siblings by their start. */
  readonly rows: readonly Row[];
  /** Logs whose span is not here. */
  readonly strays: readonly LogRecord[];
  readonly startTime: number;
  readonly duration: number;
}

function groupBy<T>(
  items: readonly T[],
  keyOf: (item: T) => string | undefined,
): Map<string | undefined, T[]> {
  const groups = new Map<string | undefined, T[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item));
    if (group) group.push(item);
    else groups.set(keyOf(item), [item]);
  }
  return groups;
}

/** Copes with anyone's data: missing parents, a span sent twice, and parents that form a ring. */
export function layOut(trace: Trace): Layout {
  const byId = new Map(trace.spans.map((span) => [span.spanId, span]));
  const spans = [...byId.values()].sort((a, b) => a.startTime - b.startTime);
  const known = (id: string | undefined): string | undefined =>
    id !== undefined && byId.has(id) ? id : undefined;
  const children = groupBy(spans, (span) => known(span.parentSpanId));
  const logs = groupBy(
    trace.logs.toSorted((a, b) => a.time - b.time),
    (log) => known(log.spanId),
  );
  const startTime = spans[0]?.startTime ?? 0;
  const duration = spans.reduce((end, span) => Math.max(end, span.endTime), startTime) - startTime;
  const fraction = (milliseconds: number): number =>
    duration > 0 ? Math.max(0, milliseconds) / duration : 0;

  const rows = new Map<string, Row>();
  // A stack of our own, since a trace can be deeper than the call stack.
  const stack = [...(children.get(undefined) ?? []), ...spans].reverse().map((span) => ({ span, depth: 0 }));
  for (let next = stack.pop(); next; next = stack.pop()) {
    const { span, depth } = next;
    if (rows.has(span.spanId)) continue;
    const [left, width] = [fraction(span.startTime - startTime), fraction(span.endTime - span.startTime)];
    rows.set(span.spanId, { span, depth, left, width, logs: logs.get(span.spanId) ?? [] });
    for (const child of children.get(span.spanId)?.toReversed() ?? [])
      stack.push({ span: child, depth: depth + 1 });
  }
  return { rows: [...rows.values()], strays: logs.get(undefined) ?? [], startTime, duration };
}
