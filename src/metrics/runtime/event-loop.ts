import { monitorEventLoopDelay, performance } from 'node:perf_hooks';
import { metricSource } from '../../core/export/metric-source.js';
import { store } from '../store/store.js';
import { type Probe, probe } from './probe.js';

/** The sampling timer's period. Node's readings include it, so it is taken off again. */
const RESOLUTION_MS = 20;
const MIN_WINDOW_MS = 10_000;
/** Scrapers cannot be told apart, so a window is as long as Prometheus's default interval. */
const MIN_SCRAPED_WINDOW_MS = 60_000;

function collectionTimes(): Map<object, number> {
  return new Map(Array.from(store.readers, (reader) => [reader, reader.collectedAt]));
}

/** The event loop's delays and usage since some moment. */
class Window {
  readonly delays = monitorEventLoopDelay({ resolution: RESOLUTION_MS });
  usage = performance.eventLoopUtilization();
  private began = performance.now();
  private collectedBefore = collectionTimes();

  restart(): void {
    this.delays.reset();
    this.usage = performance.eventLoopUtilization();
    this.began = performance.now();
    this.collectedBefore = collectionTimes();
  }

  /** Whether it reaches back to every reader's last collection. */
  get coversAllReaders(): boolean {
    const minMs = metricSource.isScraped ? MIN_SCRAPED_WINDOW_MS : MIN_WINDOW_MS;
    return (
      performance.now() - this.began >= minMs &&
      [...store.readers].every((reader) => reader.collectedAt !== this.collectedBefore.get(reader))
    );
  }
}

/** Two windows overlap. The older is reported until the newer can take its place without hiding anything from a reader. */
export function watchEventLoop(): { probe: Probe; stop(): void } {
  let [older, newer] = [new Window(), new Window()];
  for (const { delays } of [older, newer]) delays.enable();
  return {
    stop() {
      for (const { delays } of [older, newer]) delays.disable();
    },
    probe: probe(
      {
        nodejs_eventloop_lag_seconds: 'Mean delay of the event loop',
        nodejs_eventloop_lag_min_seconds: 'Least delay of the event loop',
        nodejs_eventloop_lag_max_seconds: 'Greatest delay of the event loop',
        nodejs_eventloop_lag_mean_seconds: 'Mean delay of the event loop',
        nodejs_eventloop_lag_stddev_seconds: 'Standard deviation of the delay of the event loop',
        nodejs_eventloop_lag_p50_seconds: 'Median delay of the event loop',
        nodejs_eventloop_lag_p90_seconds: '90th percentile of the delay of the event loop',
        nodejs_eventloop_lag_p99_seconds: '99th percentile of the delay of the event loop',
        nodejs_eventloop_utilization: 'Share of the time in which the event loop was busy',
      },
      (observe) => {
        const { delays, usage } = older;
        const lag = (nanoseconds: number): number =>
          delays.count > 0 ? Math.max(0, nanoseconds / 1e9 - RESOLUTION_MS / 1e3) : 0;
        // Each reading of it walks the whole histogram.
        const mean = lag(delays.mean);
        observe('nodejs_eventloop_lag_seconds', mean);
        observe('nodejs_eventloop_lag_min_seconds', lag(delays.min));
        observe('nodejs_eventloop_lag_max_seconds', lag(delays.max));
        observe('nodejs_eventloop_lag_mean_seconds', mean);
        observe('nodejs_eventloop_lag_stddev_seconds', delays.stddev / 1e9 || 0);
        for (const rank of [50, 90, 99] as const)
          observe(`nodejs_eventloop_lag_p${rank}_seconds`, lag(delays.percentile(rank)));
        observe('nodejs_eventloop_utilization', performance.eventLoopUtilization(usage).utilization || 0);
        if (!newer.coversAllReaders) return;
        older.restart();
        [older, newer] = [newer, older];
      },
    ),
  };
}
