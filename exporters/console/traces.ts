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
