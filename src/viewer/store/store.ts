import type { Trace } from '../../../exporters/console/traces.js';
import { type LogRecord, type MetricRecord, serviceOf } from '../../core/records/records.js';
import { HeldTrace } from './held-trace.js';
import { MetricStore } from './metrics/store.js';
import { OldestFirst } from './oldest-first.js';
import { heldSizeOf } from './size.js';

/** Of traces, and as much again of other logs. */
const MAX_BYTES = 128 * 1024 * 1024;
const MAX_SAMPLES = 500_000;

/** A log outside any trace, or a line of the text format. */
export type Line = LogRecord | string;

const sizeOfLine = (line: Line): number => (typeof line === 'string' ? line.length : heldSizeOf(line));

/** What a page is drawn from: the newest traces and logs, and the metrics over time. */
export class Store {
  readonly traces = new OldestFirst<string, HeldTrace>();
  /** By the order in which they came. */
  readonly lines = new OldestFirst<number, Line>();
  readonly metricStore = new MetricStore(MAX_SAMPLES);
  /** What has had to go, to make room. */
  readonly dropped = { traces: 0, logs: 0 };
  /** Grows with every change. */
  revision = 0;
  private readonly bytes = { traces: 0, logs: 0 };

  constructor(private readonly limits: { readonly traces: number; readonly logs: number }) {}

  trace(_whole: Trace, fresh: Trace): void {
    const trace = this.traces.get(fresh.id) ?? new HeldTrace(fresh.id);
    this.traces.set(trace.id, trace);
    this.bytes.traces += trace.add(fresh, ++this.revision);
    while (this.traces.size > this.limits.traces || this.bytes.traces > MAX_BYTES) {
      this.bytes.traces -= this.traces.shift().bytes;
      this.dropped.traces++;
    }
  }

  log(line: Line): void {
    this.lines.set(++this.revision, line);
    this.bytes.logs += sizeOfLine(line);
    while (this.lines.size > this.limits.logs || this.bytes.logs > MAX_BYTES) {
      this.bytes.logs -= sizeOfLine(this.lines.shift());
      this.dropped.logs++;
    }
  }

  text(line: string): void {
    this.log(line);
  }

  metric(metric: MetricRecord): void {
    this.metricStore.add(metric);
    this.revision++;
  }

  /** Every service that is held, in the order in which they first appear. */
  services(): string[] {
    return [
      ...new Set([
        ...[...this.traces.values()].flatMap(({ summary }) => summary.services),
        ...[...this.lines.values()].flatMap((line) => (typeof line === 'string' ? [] : serviceOf(line))),
        ...this.metricStore.services,
      ]),
    ];
  }
}
