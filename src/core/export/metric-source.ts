import type { MetricRecord } from '../records/records.js';

/**
 * Where an exporter that is scraped gets its metrics, with or without `start()`. The series store sets
 * `pull` when it loads, and cluster support wraps it.
 */
export const metricSource: {
  /** Cumulative values. A histogram's points are `ScrapedHistogramPoint`s. */
  pull: () => Promise<readonly MetricRecord[]>;
  /** Who answers a scrape: this process, its primary, or any one of the instances of its application. */
  servedBy: 'self' | 'primary' | 'any';
  /** True once anything pulls, or is set up to. Running totals must then be kept. */
  isScraped: boolean;
  /** True under `mergeWorkers: false`, when a scrape that shows one worker is what the user wants. */
  isUnmergedByChoice: boolean;
} = { pull: async () => [], servedBy: 'self', isScraped: false, isUnmergedByChoice: false };
