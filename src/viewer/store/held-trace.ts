import { layOut } from '../../../exporters/console/layout.js';
import type { Trace } from '../../../exporters/console/traces.js';
import { type LogRecord, type SpanRecord, serviceOf } from '../../core/records/records.js';
import { hasFailure, isStall } from './failure.js';
import { heldSizeOf } from './size.js';

/** What a list says of a trace. */
export interface Summary {
  /** Of its first root. Absent if there are only logs. */
  readonly name: string | undefined;
  readonly services: readonly string[];
  readonly spanCount: number;
  readonly startTime: number;
  readonly duration: number;
  readonly failed: boolean;
  readonly stalled: boolean;
}

function summarize(trace: Trace): Summary {
  const { rows, strays, startTime, duration } = layOut(trace);
  return {
    name: rows[0]?.span.name,
    services: [...new Set([...rows.map(({ span }) => span), ...trace.logs].map(serviceOf))],
    spanCount: rows.length,
    startTime: rows.length > 0 ? startTime : (strays[0]?.time ?? 0),
    duration,
    failed: hasFailure(trace),
    stalled: trace.logs.some(isStall) || trace.spans.some(({ events }) => events.some(isStall)),
  };
}

/** A trace in the store, put together from all of its parts. */
export class HeldTrace implements Trace {
  readonly spans: SpanRecord[] = [];
  readonly logs: LogRecord[] = [];
  bytes = 0;
  /** The store's revision when it last grew. */
  revision = 0;
  private cached: Summary | undefined;

  constructor(readonly id: string) {}

  get summary(): Summary {
    this.cached ??= summarize(this);
    return this.cached;
  }

  /** Returns by how many bytes it has grown. */
  add({ spans, logs }: Trace, revision: number): number {
    for (const span of spans) this.spans.push(span);
    for (const log of logs) this.logs.push(log);
    const bytes = [...spans, ...logs].reduce((sum, record) => sum + heldSizeOf(record), 0);
    [this.bytes, this.revision, this.cached] = [this.bytes + bytes, revision, undefined];
    return bytes;
  }
}
