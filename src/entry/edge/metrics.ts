import type { Counter, Gauge, Histogram, TimedVec } from '../../metrics/vec/types.js';
import { lose, nothing } from './inert.js';

type Series = Counter & Gauge & Histogram;

function series(value: unknown): Series {
  return {
    inc: lose,
    dec: lose,
    set: lose,
    setToCurrentTime: lose,
    observe: lose,
    time: (work) => lose() ?? work(),
    startTimer: () => () => lose() ?? 0,
    get: () => value as never,
  };
}

const NUMBER = series(0);
const HISTOGRAM = series({ count: 0, sum: 0, buckets: [] });

function vec(one: Series): TimedVec<Series, never> {
  return { labels: () => one, remove: () => false, clear: nothing, startTimer: one.startTimer };
}

export const METRICS = {
  newRegistry: ({ labels = {} } = {}) => ({ labels }),
  listMetrics: () => [],
  unregisterMetric: () => false,
  newCounter: () => NUMBER,
  newGauge: () => NUMBER,
  newHistogram: () => HISTOGRAM,
  newCounterVec: () => vec(NUMBER),
  newGaugeVec: () => vec(NUMBER),
  newHistogramVec: () => vec(HISTOGRAM),
};
