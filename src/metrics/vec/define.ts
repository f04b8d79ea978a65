import { defineMetric } from './make.js';
import type {
  Counter,
  CounterVec,
  Gauge,
  GaugeOptions,
  GaugeVec,
  Histogram,
  HistogramOptions,
  HistogramVec,
  MetricOptions,
} from './types.js';

/** A forgotten list must reach the check as a mistake, and not as "no labels". */
function required(labelNames: readonly string[]): readonly string[] {
  return labelNames ?? [undefined];
}

/** Defines a counter. The same definition again returns the first; a different one under its name throws. */
export function newCounter(name: string, help: string, options?: MetricOptions<Counter>): Counter {
  return defineMetric('counter', name, help, undefined, options);
}

/** Defines a gauge. The same definition again returns the first; a different one under its name throws. */
export function newGauge(name: string, help: string, options?: GaugeOptions<Gauge>): Gauge {
  return defineMetric('gauge', name, help, undefined, options);
}

/** Defines a histogram. The same definition again returns the first; a different one under its name throws. */
export function newHistogram(name: string, help: string, options?: HistogramOptions<Histogram>): Histogram {
  return defineMetric('histogram', name, help, undefined, options);
}

/** Defines a counter for each combination of the labels' values. */
export function newCounterVec<const Names extends readonly string[]>(
  name: string,
  help: string,
  labelNames: Names,
  options?: MetricOptions<CounterVec<Names>>,
): CounterVec<Names> {
  return defineMetric('counter', name, help, required(labelNames), options);
}

/** Defines a gauge for each combination of the labels' values. */
export function newGaugeVec<const Names extends readonly string[]>(
  name: string,
  help: string,
  labelNames: Names,
  options?: GaugeOptions<GaugeVec<Names>>,
): GaugeVec<Names> {
  return defineMetric('gauge', name, help, required(labelNames), options);
}

/** Defines a histogram for each combination of the labels' values. */
export function newHistogramVec<const Names extends readonly string[]>(
  name: string,
  help: string,
  labelNames: Names,
  options?: HistogramOptions<HistogramVec<Names>>,
): HistogramVec<Names> {
  return defineMetric('histogram', name, help, required(labelNames), options);
}
