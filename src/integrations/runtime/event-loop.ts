import { monitorEventLoopDelay, performance } from 'node:perf_hooks';
import { type Probe, probe } from './probe.js';

/** The sampling timer's period. Node's readings include it, so it is taken off again. */
const RESOLUTION_MS = 20;
/** A collection starts a new window only after this long, so that two exporters do not blind each other. */
const MIN_WINDOW_MS = 10_000;

export function watchEventLoop(): { probe: Probe; stop(): void } {
  const delays = monitorEventLoopDelay({ resolution: RESOLUTION_MS });
  delays.enable();
  let windowStart = performance.now();
  let usage = performance.eventLoopUtilization();
  const lag = (nanoseconds: number): number =>
    delays.count > 0 ? Math.max(0, nanoseconds / 1e9 - RESOLUTION_MS / 1e3) : 0;
  return {
    stop: () => delays.disable(),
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
        observe('nodejs_eventloop_lag_seconds', lag(delays.mean));
        observe('nodejs_eventloop_lag_min_seconds', lag(delays.min));
        observe('nodejs_eventloop_lag_max_seconds', lag(delays.max));
        observe('nodejs_eventloop_lag_mean_seconds', lag(delays.mean));
        observe('nodejs_eventloop_lag_stddev_seconds', delays.stddev / 1e9 || 0);
        for (const rank of [50, 90, 99] as const)
          observe(`nodejs_eventloop_lag_p${rank}_seconds`, lag(delays.percentile(rank)));
        observe('nodejs_eventloop_utilization', performance.eventLoopUtilization(usage).utilization || 0);
        if (performance.now() - windowStart < MIN_WINDOW_MS) return;
        delays.reset();
        windowStart = performance.now();
        usage = performance.eventLoopUtilization();
      },
    ),
  };
}
