import { extentOf } from '../../../exporters/console/layout.js';
import type { Trace } from '../../../exporters/console/traces.js';
import { type LogRecord, type MetricRecord, serviceOf } from '../../core/records/records.js';
import { UsageError } from '../usage-error.js';
import { hasFailure } from './failure.js';

const MILLISECONDS: Readonly<Record<string, number>> = {
  us: 0.001,
  µs: 0.001,
  ms: 1,
  s: 1000,
  m: 60_000,
  min: 60_000,
};

export class Filters {
  private readonly traceId: string | undefined;
  private readonly service: string | undefined;
  private readonly errors: boolean;
  private readonly slowerThanMs: number | undefined;

  constructor(flags: { trace?: string; service?: string; errors?: boolean; 'slower-than'?: string }) {
    this.traceId = flags.trace?.toLowerCase();
    this.service = flags.service;
    this.errors = flags.errors ?? false;
    this.slowerThanMs = parseDuration(flags['slower-than'] ?? '');
    if (flags['slower-than'] !== undefined && this.slowerThanMs === undefined) {
      throw new UsageError('--slower-than takes a time such as 250ms or 1.5s');
    }
    if (this.traceId !== undefined && !/^[0-9a-f]{1,32}$/.test(this.traceId)) {
      throw new UsageError('--trace takes a trace id, or its first hex digits');
    }
  }

  /** Whether any filter is set that only a trace or a log can pass. */
  private get narrow(): boolean {
    return this.traceId !== undefined || this.errors || this.slowerThanMs !== undefined;
  }

  get any(): boolean {
    return this.narrow || this.service !== undefined;
  }

  /** Lets a record of another trace be dropped at once, and not held. */
  admitsId(id: string | undefined): boolean {
    return this.traceId === undefined || (id?.startsWith(this.traceId) ?? false);
  }

  admitsTrace(trace: Trace): boolean {
    const { spans, logs } = trace;
    return (
      this.admitsId(trace.id) &&
      (this.service === undefined ||
        [...spans, ...logs].some((record) => serviceOf(record) === this.service)) &&
      (!this.errors || hasFailure(trace)) &&
      (this.slowerThanMs === undefined || extentOf(trace).duration > this.slowerThanMs)
    );
  }

  admitsLog(log: LogRecord): boolean {
    return this.admitsTrace({ id: log.traceId ?? '', spans: [], logs: [log] });
  }

  admitsMetric(metric: MetricRecord): boolean {
    return !this.narrow && (this.service === undefined || serviceOf(metric) === this.service);
  }
}

/** The milliseconds in a time such as "250ms" or "1.5 s", if it is one. */
export function parseDuration(text: string): number | undefined {
  const [, amount, unit = 'ms'] =
    /^(\d+(?:\.\d+)?)\s*(us|µs|ms|s|m|min)?$/.exec(text.trim().toLowerCase()) ?? [];
  return amount === undefined ? undefined : Number(amount) * (MILLISECONDS[unit] ?? 1);
}
