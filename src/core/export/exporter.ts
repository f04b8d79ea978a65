import type { LogRecord, MetricRecord, RecordAttributes, SpanRecord } from '../records/records.js';
import { listOf, oneOf } from '../settings/options.js';

/** One of the three kinds of telemetry. */
export type Signal = 'spans' | 'logs' | 'metrics';

export const SIGNALS: readonly Signal[] = ['spans', 'logs', 'metrics'];

export const someSignals = listOf(oneOf(SIGNALS));

/** Where the records of one signal are. The three add up to all that was accepted; metrics count points. */
export interface Counts {
  exported: number;
  pending: number;
  dropped: number;
  /** With a spool: how many of the pending are on disk. */
  spooled?: number;
  /** With a spool: how many were found there, left by another process. They count as accepted. */
  recovered?: number;
}

/** One exporter's counts, with `dropped` broken down by cause. */
export interface Delivery extends Counts {
  reasons: Record<string, number>;
}

/** Whether sums run from the start or from the last collection. `lowmemory` keeps observable counters cumulative. */
export type Temporality = 'cumulative' | 'delta' | 'lowmemory';

export const TEMPORALITIES: readonly Temporality[] = ['cumulative', 'delta', 'lowmemory'];

/** How an exporter wants its metrics. */
export interface MetricPreferences {
  /** Default `'cumulative'`. */
  readonly temporality?: Temporality;
  /** Forces one shape on every histogram. By default the metric or its view decides. */
  readonly histograms?: 'explicit' | 'exponential';
  /** Time between collections. Default `OTEL_METRIC_EXPORT_INTERVAL`, or 60,000. */
  readonly intervalMs?: number;
}

/**
 * A destination for telemetry. Implement the signals you want. A method that throws or rejects costs
 * that one record, and the loss is counted; a promise that a method returns is awaited by `flush()`.
 */
export interface Exporter {
  /** Names the exporter in `stats()` and in warnings. */
  readonly name: string;
  /** Called by `start()`, before any record. */
  start?(resource: RecordAttributes): void;
  /** Called the moment a sampled span ends. */
  span?(span: SpanRecord): unknown;
  /** Called the moment a log record is made. */
  log?(log: LogRecord): unknown;
  /** Called at each collection, and at every flush. */
  metrics?(metrics: readonly MetricRecord[]): unknown;
  /** How `metrics` is to be called. */
  readonly metricPreferences?: MetricPreferences;
  /** Delivers what is pending. `deadline` aborts when the time is up. Cannot run at `process.exit()`. */
  flush?(deadline: AbortSignal): unknown;
  /**
   * Delivers what it can without the event loop, and says whether nothing is left. Called again and
   * again until it says so or the time is up: while the process exits, and in place of a missing `flush`.
   */
  drain?(): boolean;
  /** Releases sockets and files, after the last flush. */
  shutdown?(): unknown;
  /** For an exporter with a queue: its own counts, which replace the count of calls. */
  stats?(): Partial<Record<Signal, Delivery>>;
}

/** How much an exporter that has `drain` depends on the event loop: not at all, for some things, or to send anything. */
export type LoopNeed = 'none' | 'some' | 'all';

/** An exporter of ours may have a method of this name, which gives its `LoopNeed` just now. */
export const NEEDS_EVENT_LOOP = Symbol('tercet.needsEventLoop');

/** An exporter of ours may have a method of this name, which is called before the flush that leads to its `shutdown`. */
export const BEFORE_SHUTDOWN = Symbol('tercet.beforeShutdown');

type Receivers = Pick<Exporter, 'span' | 'log' | 'metrics'>;

/** The methods for `signals`, and none for the others, so that those are not even collected. */
export function only(signals: readonly Signal[], { span, log, metrics }: Receivers): Receivers {
  return {
    ...(signals.includes('spans') && { span }),
    ...(signals.includes('logs') && { log }),
    ...(signals.includes('metrics') && { metrics }),
  };
}

export function perSignal<T>(make: (signal: Signal) => T): Record<Signal, T> {
  return { spans: make('spans'), logs: make('logs'), metrics: make('metrics') };
}
