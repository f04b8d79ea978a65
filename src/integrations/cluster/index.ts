import { untraced } from '../../core/context/storage.js';
import { attempt, report } from '../../core/diagnostics.js';
import { metricSource } from '../../core/export/metric-source.js';
import { cancel, every } from '../../core/platform/timers.js';
import { collection, collectTotals, observeNow } from '../../metrics/store/collect.js';
import { clusterDownlink, clusterUplink, role, threadDownlink, threadUplink } from './links.js';
import { compileRules, type MergeOptions } from './merge.js';
import { Roster } from './roster.js';

/** Bounds what a worker that is killed outright takes with it. */
const REPORT_INTERVAL_MS = 5000;

/** Makes a worker report its metrics to its parent. Returns what stops that. */
function reportUpwards(roster: Roster, kind: 'process' | 'thread'): () => void {
  const reportNow = (last = false): void => {
    attempt('reporting metrics to the primary', () =>
      link.send({ last, metrics: roster.merge(collectTotals(observeNow())) }),
    );
  };
  const answer = (round: number): void => {
    metricSource
      .pull()
      .then((metrics) => link.send({ round, metrics }))
      .catch((error: unknown) => report('mergeWorkers', 'reporting metrics to the primary failed', error));
  };
  const link = kind === 'thread' ? threadUplink(answer) : clusterUplink(answer, reportNow);
  const timer = every(REPORT_INTERVAL_MS, reportNow);
  collection.atExit = () => reportNow(true);
  metricSource.servedElsewhere = true;
  reportNow();
  return () => {
    reportNow(true);
    collection.atExit = undefined;
    metricSource.servedElsewhere = false;
    cancel(timer);
    link.close();
  };
}

/**
 * Makes a scrape of the primary cover its workers. Threads report to their process's main thread, and
 * cluster workers to the primary, so the two can be combined. Returns what stops that.
 */
export function mergeWorkers({ gauges, timeoutMs = 1000 }: MergeOptions): () => void {
  return untraced(() => {
    const kind = role();
    const roster = new Roster(compileRules(gauges));
    if (kind !== 'thread') roster.links.push(threadDownlink(roster));
    if (kind === 'primary') roster.links.push(clusterDownlink(roster));
    metricSource.isScraped = true;
    const pullOwn = metricSource.pull;
    metricSource.pull = async () => {
      // A worker must be done waiting for its threads before the primary is done waiting for it.
      const [own] = await Promise.all([
        pullOwn(),
        roster.refresh(kind === 'primary' ? timeoutMs : timeoutMs / 2),
      ]);
      return roster.merge(own);
    };
    const stopReporting = kind === 'primary' ? undefined : reportUpwards(roster, kind);
    return () => {
      stopReporting?.();
      metricSource.pull = pullOwn;
      for (const link of roster.links) link.close();
    };
  });
}
