import { UNTRACED_LIBRARY } from '../core/diagnostics.js';
import { within } from '../core/platform/timers.js';
import type { LogRecord, MetricRecord, SpanRecord } from '../core/records/records.js';
import { aNumber, checkOptions, checkValue } from '../core/settings/options.js';
import { collection, collectTotals, observe, observeNow } from '../metrics/store/collect.js';
import type { HistogramValue } from '../metrics/vec/types.js';
import { assertionError } from './assertion-error.js';
import {
  compareLogs,
  compareSpans,
  describe,
  type LogExpectation,
  type SpanExpectation,
} from './expectations.js';
import { requireMatch, requireNoMatch, show, type Text } from './matching.js';
import { compareSeries, type Labels, METRIC_TYPES, snap } from './metrics.js';
import { type CaptureOptions, Recording } from './recording.js';

/** What a histogram must have. Anything that is left out is not checked. */
export interface HistogramExpectation {
  count?: number;
  sum?: number;
}

/**
 * Captured telemetry. Every method that reads or asserts, and `reset` and `cleanup` too, first throws any
 * trouble that Tercet has reported, so that a wrong label or a refused value fails the test.
 */
export class Capture {
  private readonly recording: Recording;

  constructor(options: CaptureOptions) {
    this.recording = new Recording(options);
  }

  /** The spans that have ended, in the order in which they did. */
  spans(): SpanRecord[] {
    this.raise();
    return [...this.recording.spans];
  }

  /** The first ended span with this name. Throws if there is none. */
  span(name: Text): SpanRecord {
    return this.assertSpan(name);
  }

  logs(): LogRecord[] {
    this.raise();
    return [...this.recording.logs];
  }

  /** Every metric's cumulative values. An async callback counts as of the last `collect()`. */
  metrics(): MetricRecord[] {
    const metrics = collectTotals(observeNow());
    this.raise();
    return metrics;
  }

  /** As `metrics()`, after waiting for async callbacks. */
  async collect(): Promise<MetricRecord[]> {
    await observe(collection.callbackTimeoutMs);
    return this.metrics();
  }

  /** A metric's value, added up over the series that have `labels`; `undefined` if none has. */
  metric(name: string, labels: Labels = {}): number | HistogramValue | undefined {
    return compareSeries(this.metrics(), name, labels).find(({ distance }) => distance === 0)?.subject.value;
  }

  /** Resolves with the spans once `count` have ended, or rejects after `timeoutMs` of real time. */
  async waitForSpans(count: number, timeoutMs = 2000): Promise<SpanRecord[]> {
    const { recording } = this;
    let waiter = (): void => {};
    const enough = new Promise<void>((resolve) => {
      waiter = () => recording.spans.length >= count && resolve();
    });
    recording.waiters.add(waiter);
    waiter();
    const arrived = await within(timeoutMs, enough);
    recording.waiters.delete(waiter);
    const spans = this.spans();
    if (arrived) return spans;
    const names = show(spans.map(({ name }) => name));
    throw assertionError(
      `Expected ${count} spans within ${timeoutMs} ms\nCaptured ${spans.length}: ${names}`,
    );
  }

  /** Returns the first span with this name that has all that is `expected`. */
  assertSpan(name: Text, expected: SpanExpectation = {}): SpanRecord {
    return requireMatch(
      `a span ${show(name)}${describe(expected)}`,
      compareSpans(this.spans(), name, expected),
    );
  }

  assertNoSpan(name: Text, expected: SpanExpectation = {}): void {
    requireNoMatch(`no span ${show(name)}${describe(expected)}`, compareSpans(this.spans(), name, expected));
  }

  /** Returns the first log record with this body that has all that is `expected`. */
  assertLog(body: Text | object, expected: LogExpectation = {}): LogRecord {
    return requireMatch(
      `a log ${show(body)}${describe(expected)}`,
      compareLogs(this.logs(), this.spans(), body, expected),
    );
  }

  assertNoLog(body: Text | object, expected: LogExpectation = {}): void {
    requireNoMatch(
      `no log ${show(body)}${describe(expected)}`,
      compareLogs(this.logs(), this.spans(), body, expected),
    );
  }

  /** Checks a counter's total over the series that have `labels`. */
  assertCounter(name: string, value: number, labels: Labels = {}): void {
    this.assertMetric('counter', name, labels, { value });
  }

  /** Checks a gauge's total over the series that have `labels`. */
  assertGauge(name: string, value: number, labels: Labels = {}): void {
    this.assertMetric('gauge', name, labels, { value });
  }

  /** Checks a histogram's count and sum over the series that have `labels`. */
  assertHistogram(name: string, expected: HistogramExpectation, labels: Labels = {}): void {
    checkOptions('the histogram expectation', expected, { count: aNumber(0), sum: aNumber(-Infinity) });
    this.assertMetric('histogram', name, labels, { ...expected });
  }

  /** Moves the fake clock on. */
  advance(milliseconds: number): void {
    checkValue('advance(): the time', milliseconds, aNumber(0));
    if (this.recording.time === undefined)
      throw new Error('advance(): pass { fakeClock: true } to captureTelemetry()');
    this.recording.time += milliseconds;
  }

  /** The troubles that Tercet has reported, for a test that expects some. They then fail nothing. */
  takeErrors(): Error[] {
    return this.recording.errors.splice(0);
  }

  /** Forgets the spans and logs, and sets metrics, ids and the fake clock back. Metric handles stay valid. */
  reset(): void {
    this.recording.reset();
    this.raise();
  }

  /** Stops capturing. */
  cleanup(): void {
    this.recording.stop();
    this.raise();
  }

  /** Calls `cleanup()`, for `using`. */
  [Symbol.dispose](): void {
    this.cleanup();
  }

  private assertMetric(
    kind: keyof typeof METRIC_TYPES,
    name: string,
    labels: Labels,
    expected: Record<string, number | undefined>,
  ): void {
    if (kind !== 'histogram') checkValue(`the ${kind}'s expected value`, expected.value, aNumber(-Infinity));
    const candidates = compareSeries(this.metrics(), name, labels);
    for (const candidate of candidates.filter(({ distance }) => distance === 0)) {
      const { type, value } = candidate.subject;
      const actual: Record<string, unknown> = typeof value === 'number' ? { value } : { ...value };
      if (!(METRIC_TYPES[kind] as readonly string[]).includes(type)) candidate.differ(`it is a ${type}`, 0.5);
      else
        for (const [key, wanted] of Object.entries(expected))
          candidate.field(key, wanted, snap(wanted, actual[key] as number), 0.1);
    }
    requireMatch(`a ${kind} ${name} ${show(labels)}${describe(expected)}`, candidates);
  }

  private raise(): void {
    // That a library goes untraced is found out at any time, and is no fault of the test that is running.
    const isFault = (error: Error): boolean => Reflect.get(error, 'code') !== UNTRACED_LIBRARY;
    const errors = this.recording.errors.filter(isFault);
    this.recording.errors = this.recording.errors.filter((error) => !isFault(error));
    if (errors.length === 0) return;
    const lines = errors.map(({ message }) => `\n  ${message}`).join('');
    throw new AggregateError(
      errors,
      `Tercet reported trouble; if the test means to cause it, call takeErrors():${lines}`,
    );
  }
}

/**
 * Records all three signals in memory, with every span sampled. It takes over from a running `start()`, and
 * until `cleanup()` the application's own `start()` does nothing.
 */
export function captureTelemetry(options: CaptureOptions = {}): Capture {
  return new Capture(options);
}
