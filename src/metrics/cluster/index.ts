import { untraced } from '../../core/context/storage.js';
import { attempt, report } from '../../core/diagnostics.js';
import { metricSource } from '../../core/export/metric-source.js';
import { cancel, every, later } from '../../core/platform/timers.js';
import { collection, collectScrape, observeNow } from '../store/collect.js';
import {
  clusterDownlink,
  clusterUplink,
  GREETING,
  REPORT_INTERVAL_MS,
  type Report,
  role,
  threadDownlink,
  threadUplink,
} from './links.js';
import { compileRules, type MergeOptions, type RuleOf } from './merge.js';
import { pm2Directory, Siblings } from './siblings.js';
import { Workers } from './workers.js';

/** Calls `send` with this process's or thread's metrics now, at intervals and at its end. Returns what stops that. */
function keepReporting(workers: Workers, send: (report: Report) => void): { now(): void; stop(): void } {
  const now = (last = false): void => {
    attempt('reporting metrics for mergeWorkers', () =>
      send({ last, metrics: workers.merge(collectScrape(observeNow())) }),
    );
  };
  const timer = every(REPORT_INTERVAL_MS, now);
  collection.atExit = () => now(true);
  now();
  return {
    now,
    stop() {
      now(true);
      collection.atExit = undefined;
      cancel(timer);
    },
  };
}

/** Makes a worker report its metrics to its parent. Returns what stops that. */
function reportUpwards(workers: Workers, kind: 'process' | 'thread'): () => void {
  const warning = later(REPORT_INTERVAL_MS, () =>
    report(
      'mergeWorkers',
      `nothing serves this worker's metrics: call start({ mergeWorkers: true }) in the ${kind === 'thread' ? 'main thread' : 'primary'} too, or set that in TERCET_OPTIONS`,
    ),
  );
  const answer = (round: number): void => {
    cancel(warning);
    if (round === GREETING) return;
    metricSource
      .pull()
      .then((metrics) => link.send({ round, metrics }))
      .catch((error: unknown) => report('mergeWorkers', 'reporting metrics to the primary failed', error));
  };
  const link = kind === 'thread' ? threadUplink(answer) : clusterUplink(answer, () => reporting.now());
  const reporting = keepReporting(workers, link.send);
  metricSource.servedBy = 'primary';
  return () => {
    cancel(warning);
    reporting.stop();
    link.close();
  };
}

/** Makes a scrape of this PM2 instance cover the others too. Returns what stops that. */
function joinSiblings(workers: Workers, directory: string, ruleOf: RuleOf, timeoutMs: number): () => void {
  const siblings = new Siblings(directory, ruleOf, timeoutMs, metricSource.pull);
  const reporting = keepReporting(workers, ({ metrics }) => siblings.publish(metrics));
  metricSource.pull = () => untraced(() => siblings.pull());
  metricSource.servedBy = 'any';
  return () => {
    reporting.stop();
    siblings.close();
  };
}

/** For when `mergeWorkers` is not given. PM2 hands each scrape of a shared port to another instance. Returns what stops it. */
export function warnOfUnmergedScrapes(): (() => void) | undefined {
  if (process.env.exec_mode !== 'cluster_mode' || Number(process.env.instances) === 1 || !pm2Directory())
    return undefined;
  const { pull } = metricSource;
  const restore = (): void => {
    metricSource.pull = pull;
  };
  metricSource.pull = () => {
    restore();
    report(
      'mergeWorkers',
      'a scrape shows only one of the PM2 instances. Set mergeWorkers: true in start() or TERCET_OPTIONS, or false if each has a port of its own',
    );
    return pull();
  };
  return restore;
}

/**
 * Makes a scrape of the primary cover its workers. Threads report to their process's main thread, and
 * cluster workers to the primary, so the two can be combined. PM2's instances have each other instead.
 * Returns what stops that.
 */
export function mergeWorkers({ gauges, timeoutMs = 1000 }: MergeOptions): () => void {
  return untraced(() => {
    const kind = role();
    const ruleOf = compileRules(gauges);
    const workers = new Workers(ruleOf);
    const directory = pm2Directory();
    if (kind !== 'thread') workers.links.push(threadDownlink(workers));
    if (kind === 'primary') workers.links.push(clusterDownlink(workers));
    metricSource.isScraped = true;
    collection.holdsTotals = true;
    const pullOwn = metricSource.pull;
    metricSource.pull = async () => {
      // A worker must be done waiting for its threads before the primary is done waiting for it.
      const [own] = await Promise.all([
        pullOwn(),
        workers.refresh(kind === 'primary' && !directory ? timeoutMs : timeoutMs / 2),
      ]);
      return workers.merge(own);
    };
    const stopReporting = directory
      ? attempt('merging the metrics of PM2 instances', () =>
          joinSiblings(workers, directory, ruleOf, timeoutMs),
        )
      : kind !== 'primary' && reportUpwards(workers, kind);
    return () => {
      if (stopReporting) stopReporting();
      collection.holdsTotals = false;
      metricSource.servedBy = 'self';
      metricSource.pull = pullOwn;
      for (const link of workers.links) link.close();
    };
  });
}
