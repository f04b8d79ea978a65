import type { Registry } from '../../core/export/registry.js';
import type { DurationUnit } from './duration.js';

/** A label's value. Labels are text: `200` and `'200'` are the same series. */
export type LabelValue = string | number | boolean;

/** One value for each label name, in order. */
export type LabelValues<Names extends readonly string[]> = { readonly [Index in keyof Names]: LabelValue };

/** One value for each label name, by name. */
export type LabelObject<Names extends readonly string[]> = { readonly [Name in Names[number]]: LabelValue };

/** A total that only rises. */
export interface Counter {
  /** Adds `amount`, by default 1. A negative amount is reported and ignored. */
  inc(amount?: number): void;
  get(): number;
}

/** Records durations in the metric's unit, by the monotonic clock. */
export interface Timed {
  /** Runs `fn`, sync or async, and records how long it took, whether or not it throws. */
  time<T>(fn: () => T): T;
  /** Returns a function that records the time since this call, and returns it. */
  startTimer(): () => number;
}

/** A value that rises and falls. */
export interface Gauge extends Timed {
  set(value: number): void;
  inc(amount?: number): void;
  dec(amount?: number): void;
  /** Sets the Unix time in seconds. */
  setToCurrentTime(): void;
  get(): number;
}

/** A histogram's state. The last bucket's bound is `Infinity`. */
export interface HistogramValue {
  count: number;
  sum: number;
  buckets: [bound: number, cumulativeCount: number][];
}

/** Counts values in buckets. */
export interface Histogram extends Timed {
  /** Records `value` as it is, with no conversion of units. */
  observe(value: number): void;
  get(): HistogramValue;
}

/** A metric with labels: one series for each combination of their values. */
export interface Vec<Series, Names extends readonly string[] = readonly string[]> {
  /** The series for these values, made if need be. It can be kept, even across `remove` and `clear`. */
  labels(...values: LabelValues<Names>): Series;
  labels(values: LabelObject<Names>): Series;
  /** Stops exporting one series, and says whether it did. A series that a view has merged from several stays. */
  remove(...values: LabelValues<Names>): boolean;
  remove(values: LabelObject<Names>): boolean;
  /** Stops exporting every series. */
  clear(): void;
}

/** A Vec whose timers take their labels as those become known. */
export interface TimedVec<Series, Names extends readonly string[]> extends Vec<Series, Names> {
  /** Returns a function that records the time since this call, and returns it. The two calls share out the labels. */
  startTimer(labels?: Partial<LabelObject<Names>>): (moreLabels?: Partial<LabelObject<Names>>) => number;
}

/** Counters by label. */
export type CounterVec<Names extends readonly string[] = readonly string[]> = Vec<Counter, Names>;

/** Gauges by label. */
export type GaugeVec<Names extends readonly string[] = readonly string[]> = TimedVec<Gauge, Names>;

/** Histograms by label. */
export type HistogramVec<Names extends readonly string[] = readonly string[]> = TimedVec<Histogram, Names>;

/** Anything that `newCounter` and its kin return. */
export type Metric = Counter | Gauge | Histogram | CounterVec | GaugeVec | HistogramVec;

/** A metric as it was defined. */
export interface MetricInfo {
  name: string;
  type: 'counter' | 'gauge' | 'histogram';
  help: string;
  unit: string;
  labelNames: string[];
}

/** Says where a metric is. */
export interface RegistryOption {
  /** One from `newRegistry()`. Default: among the metrics that every exporter gets. */
  registry?: Registry;
}

/** What any metric can be given. */
export interface MetricOptions<Self> extends RegistryOption {
  /** A UCUM unit such as `s` or `By`. Prometheus gets it as a suffix, unless the name has it already. */
  unit?: string;
  /** Series before the overflow series takes the rest. Default 2,000. */
  cardinalityLimit?: number;
  /** Removes a series that has been idle for this long. Keep it above the export or scrape interval. */
  expireAfterMs?: number;
  /** Runs before each collection, to bring the metric up to date. It may be async. */
  collect?: (this: Self, metric: Self) => unknown;
}

/** What a gauge can be given. */
export interface GaugeOptions<Self> extends MetricOptions<Self> {
  /** The timers' unit, where the name does not end in one. `false` ignores the name. Default: seconds. */
  durationUnit?: DurationUnit | false;
}

/** What a histogram can be given. */
export interface HistogramOptions<Self> extends GaugeOptions<Self> {
  /**
   * Upper bounds in rising order, each including its own value. Default: 14 bounds from 0.005 to 10.
   * With `'exponential'`, the buckets follow the values, and Prometheus can take it as a native histogram.
   */
  buckets?: readonly number[] | 'exponential';
}
