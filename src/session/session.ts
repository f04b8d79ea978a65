import { ROOT_CONTEXT } from '@opentelemetry/api';
import { inheritContext } from '../core/context/storage.js';
import type { Exporter } from '../core/export/exporter.js';
import { resolveLimits, withoutLengthLimits } from '../core/records/limits.js';
import { SEVERITIES, TRACE } from '../core/records/severity.js';
import { readChoice, readTimeout } from '../core/settings/environment.js';
import { ExitHooks } from '../exit/hooks.js';
import { mergeWorkers } from '../integrations/cluster/index.js';
import { instrumentHttp } from '../integrations/http/index.js';
import { resolveHttpOptions } from '../integrations/http/options.js';
import { startRuntimeMetrics } from '../integrations/runtime/index.js';
import { configureLogs, logging } from '../logs/emit.js';
import { EXEMPLAR_FILTERS, exemplarPolicy } from '../metrics/store/aggregate.js';
import { collection, DEFAULT_CALLBACK_TIMEOUT_MS } from '../metrics/store/collect.js';
import { configureStore } from '../metrics/store/instrument.js';
import { Pipeline } from '../pipeline/pipeline.js';
import { startSdkMetrics } from '../pipeline/sdk-metrics.js';
import { Redactor } from '../pipeline/stages/redaction.js';
import type { Stats } from '../pipeline/stats.js';
import { contextFromEnvironment } from '../propagation/environment.js';
import { configurePropagators } from '../propagation/propagators.js';
import { detectResource } from '../resource/resource.js';
import { toDecider } from '../trace/sampler.js';
import { samplerFromEnvironment } from '../trace/samplers.js';
import { tracing } from '../trace/state.js';
import { registerWithApi } from './api.js';
import type { StartOptions } from './options.js';

/** What `start()` returns. The methods need no `this`, so they can be passed around. */
export interface Telemetry {
  /** Collects the metrics and waits until all that is pending is delivered, or the time is up. Never rejects. */
  flush(): Promise<void>;
  /** Flushes, and stops. Never rejects. `start()` may be called again afterwards. */
  shutdown(): Promise<void>;
  /** Counts of what was exported, is pending and was dropped. */
  stats(): Stats;
}

/** Who has the signals now. There is at most one, since the API has one provider. */
export const running = {
  telemetry: undefined as Telemetry | undefined,
  /** True while the test kit has them, when the application's own `start()` must not take them away. */
  captured: false,
};

const DEFAULT_SHUTDOWN_TIMEOUT_MS = 2000;

/** Connects the three signals to `exporters`. A wrong option throws before anything has changed. */
export function openSession(options: StartOptions, exporters: readonly Exporter[]): Telemetry {
  const limitMs = options.shutdownTimeoutMs ?? DEFAULT_SHUTDOWN_TIMEOUT_MS;
  const resource = detectResource(options);
  const exportLimits = resolveLimits(options.limits);
  const redactor = options.redact && new Redactor(options.redact, exportLimits);
  const limits = redactor ? withoutLengthLimits(exportLimits) : exportLimits;
  const sampler = toDecider('start(): sampler', options.sampler ?? samplerFromEnvironment());
  const http = options.http === false ? undefined : resolveHttpOptions(options.http);
  const pipeline = new Pipeline(exporters, resource, { redactor, tailSampling: options.tailSampling });
  pipeline.open();

  connectContext(options);
  tracing.settings = { sink: pipeline.spans, limits, sampler };
  const minSeverity = SEVERITIES.get(options.logLevel ?? 'trace') ?? TRACE;
  const logSettings = exporters.some(({ log }) => log)
    ? { sink: pipeline.fanOut, limits: limits.log, minSeverity }
    : undefined;
  configureLogs(logSettings);
  exemplarPolicy.filter = readChoice('OTEL_METRICS_EXEMPLAR_FILTER', EXEMPLAR_FILTERS) ?? 'trace_based';
  collection.callbackTimeoutMs = readTimeout('OTEL_METRIC_EXPORT_TIMEOUT') ?? DEFAULT_CALLBACK_TIMEOUT_MS;
  configureStore(options.views ?? [], resource);

  const stats = (): Stats => pipeline.stats();
  const sources = [
    http && instrumentHttp(http),
    options.mergeWorkers && mergeWorkers(options.mergeWorkers === true ? {} : options.mergeWorkers),
    options.runtimeMetrics !== false && startRuntimeMetrics(),
    options.sdkMetrics !== false && startSdkMetrics(stats),
  ];
  const hooks = options.exitHooks === false ? undefined : new ExitHooks(pipeline, limitMs);
  let closing: Promise<void> | undefined;

  function close(): Promise<void> {
    hooks?.shuttingDown();
    // This runs the metric callbacks at once, so their sources can stop straight after.
    const closed = pipeline.close(limitMs);
    for (const stop of sources) if (stop) stop();
    running.telemetry = undefined;
    tracing.settings = undefined;
    inheritContext(ROOT_CONTEXT);
    // The hooks stay to the last, for a `shutdown()` that nobody awaits before `process.exit()`.
    return closed.finally(() => {
      hooks?.remove();
      if (logging.settings === logSettings) configureLogs(undefined);
    });
  }

  running.telemetry = {
    stats,
    flush: () => closing ?? pipeline.flush(limitMs),
    shutdown: () => (closing ??= close()),
  };
  return running.telemetry;
}

/** The part of starting that `OTEL_SDK_DISABLED` leaves on: context still passes through the process. */
export function connectContext({ propagators }: StartOptions): void {
  registerWithApi();
  configurePropagators(propagators);
  inheritContext(contextFromEnvironment());
}
