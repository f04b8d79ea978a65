// The life cycle of whatever is running, for code that did not call `start()` itself.

import type { Exporter } from '../core/export/exporter.js';
import { kernels } from '../core/kernels.js';
import { LOG_LEVELS, type LogLevel } from '../core/records/severity.js';
import { checkValue, oneOf } from '../core/settings/options.js';
import { gatherStats, type Stats } from '../pipeline/stats.js';
import { tracing } from '../trace/state.js';
import { checkExporter } from './options.js';

/** What `start()` returns. The methods need no `this`, so they can be passed around. */
export interface Telemetry {
  /** Collects the metrics and waits until all that is pending is delivered, or the time is up. Never rejects. */
  flush(): Promise<void>;
  /** Flushes, and stops. Never rejects. `start()` may be called again afterwards. */
  shutdown(): Promise<void>;
  /** Counts of what was exported, is pending and was dropped. */
  stats(): Stats;
}

/** Other versions of Tercet call this too, through the kernel, so a member is never changed or removed. */
export interface RunningSession {
  readonly telemetry: Telemetry;
  addExporter(exporter: Exporter): () => Promise<void>;
  setLogLevel(level: LogLevel): void;
}

/** Who has the signals now. There is at most one, since the API has one provider. */
export const running = {
  session: undefined as RunningSession | undefined,
  /** Also after its `shutdown()`, which may still be under way. */
  latest: undefined as RunningSession | undefined,
  /** True while the test kit has the signals, when the application must not take them away. */
  captured: false,
};

export const INERT: Telemetry = {
  flush: async () => {},
  shutdown: async () => {},
  stats: () => gatherStats([]),
};

/** Ours, or that of another version of Tercet in this thread. */
export function runningSession(): RunningSession | undefined {
  return (
    running.session ??
    (kernels()
      .find((kernel) => kernel.running())
      ?.running() as RunningSession | undefined)
  );
}

function current(): Telemetry {
  return (!running.captured && (runningSession() ?? running.latest)?.telemetry) || INERT;
}

/** Collects the metrics and waits until all that is pending is delivered, or the time is up. Never rejects. */
export function flush(): Promise<void> {
  return current().flush();
}

/** Flushes, and stops whatever is running. Never rejects. `start()` may be called again afterwards. */
export function shutdown(): Promise<void> {
  return current().shutdown();
}

/** Counts of what was exported, is pending and was dropped, since the latest `start()`. */
export function stats(): Stats {
  return current().stats();
}

/** `OTEL_SDK_DISABLED` must not make a correct program throw, so there is then no session and no error. */
function requireSession(caller: string, option: string): RunningSession | undefined {
  const session = runningSession();
  if (session || tracing.disabled) return session;
  throw new Error(`${caller}(): Tercet is not running; call start() first, or pass { ${option} } to it`);
}

/** Adds an exporter to the running service. Returns a function that flushes and removes it, and never rejects. */
export function addExporter(exporter: Exporter): () => Promise<void> {
  checkExporter('addExporter()', exporter);
  if (running.captured) return INERT.shutdown;
  return requireSession('addExporter', 'exporters')?.addExporter(exporter) ?? INERT.shutdown;
}

/** Changes the lowest level of log record that is exported, while the service runs. */
export function setLogLevel(level: LogLevel): void {
  checkValue('setLogLevel(): the level', level, oneOf(LOG_LEVELS));
  requireSession('setLogLevel', 'logLevel')?.setLogLevel(level);
}
