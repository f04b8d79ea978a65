import { ROOT_CONTEXT } from '@opentelemetry/api';
import { inheritContext } from '../core/context/storage.js';
import type { Exporter } from '../core/export/exporter.js';
import { metricSource } from '../core/export/metric-source.js';
import { compactSinks } from '../core/records/compact.js';
import { nesting } from '../core/records/copier.js';
import { type RecordLimits, resolveLimits, withoutLengthLimits } from '../core/records/limits.js';
import { LOG_LEVELS, type LogLevel, SEVERITIES, TRACE } from '../core/records/severity.js';
import { readChoice, readTimeout } from '../core/settings/environment.js';
import { lead } from '../entry/api/follow.js';
import { ExitHooks } from '../exit/hooks.js';
import { runWaiting } from '../instrument/find/soon.js';
import { sharing } from '../instrument/sharing.js';
import { configureLogs, logging, OFF } from '../logs/emit.js';
import { mergeWorkers, warnOfUnmergedScrapes } from '../metrics/cluster/index.js';
import { startRuntimeMetrics } from '../metrics/runtime/index.js';
import { EXEMPLAR_FILTERS, exemplarPolicy } from '../metrics/store/aggregate.js';
import { collection, DEFAULT_CALLBACK_TIMEOUT_MS } from '../metrics/store/collect.js';
import { configureStore, store } from '../metrics/store/store.js';
import { Pipeline } from '../pipeline/pipeline.js';
import { Processors } from '../pipeline/processors/processors.js';
import { startSdkMetrics } from '../pipeline/sdk-metrics.js';
import { contextFromEnvironment } from '../propagation/environment.js';
import { configurePropagators } from '../propagation/propagators.js';
import { detectResource } from '../resource/resource.js';
import { resolveStallThreshold, Stalls } from '../stalls/stalls.js';
import { openSpans } from '../trace/open-spans.js';
import { toDecider } from '../trace/sampler.js';
import { samplerFromEnvironment } from '../trace/samplers.js';
import { bothWatchers, tracing } from '../trace/state.js';
import { judgeWith } from './failures.js';
import { Selection } from './libraries.js';
import { checkStartOptions, type StartOptions } from './options.js';
import { type RunningSession, running, type Telemetry } from './running.js';

const DEFAULT_SHUTDOWN_TIMEOUT_MS = 2000;

/** The three signals, connected to exporters, from one `start()` to its `shutdown()`. */
export class Session implements RunningSession {
  readonly telemetry: Telemetry = {
    stats: () => this.pipeline.stats(),
    flush: () => this.closing ?? this.pipeline.flush(this.limitMs),
    shutdown: () => (this.closing ??= this.close()),
  };
  private readonly limitMs: number;
  private readonly limits: RecordLimits;
  private readonly pipeline: Pipeline;
  private readonly stalls: Stalls | undefined;
  private readonly hooks: ExitHooks | undefined;
  /** What stops each source of telemetry that this session has switched on. */
  private readonly stops: readonly (() => void)[];
  private logLevel: LogLevel;
  private closing: Promise<void> | undefined;

  /** A wrong option throws before anything has changed. */
  constructor(options: StartOptions, exporters: readonly Exporter[]) {
    const resource = detectResource(options);
    const exportLimits = resolveLimits(options.limits);
    const sampler = toDecider('start(): sampler', options.sampler ?? samplerFromEnvironment());
    const stallThresholdMs = resolveStallThreshold(options.stalls);
    const selection = new Selection(options);
    const beginTracing = selection.prepare();
    this.limitMs = options.shutdownTimeoutMs ?? DEFAULT_SHUTDOWN_TIMEOUT_MS;
    this.limits = options.redact ? withoutLengthLimits(exportLimits) : exportLimits;
    this.pipeline = new Pipeline(options, exportLimits, resource);
    // At `trace`, no record would be below the level, and there would be nothing to hold.
    this.logLevel =
      options.logLevel ??
      readChoice('TERCET_LOG_LEVEL', LOG_LEVELS) ??
      (this.pipeline.stages.debugLogs ? 'info' : 'trace');
    const processors = options.spanProcessors?.length
      ? new Processors(options.spanProcessors, resource.attributes)
      : undefined;
    this.pipeline.add(processors ? [...exporters, processors.exporter] : exporters);

    this.stalls =
      stallThresholdMs === undefined ? undefined : Stalls.watch(stallThresholdMs, resource.attributes);
    this.offerStalls(exporters);

    connectContext(options);
    nesting.maxDepth = exportLimits.depth;
    tracing.settings = {
      sink: this.pipeline.stages.spans,
      limits: this.limits,
      sampler,
      sharing,
      judge: judgeWith(options),
      requireParent: selection.requireParent,
      watcher: bothWatchers(this.stalls, processors),
    };
    this.connectLogs();
    exemplarPolicy.filter = readChoice('OTEL_METRICS_EXEMPLAR_FILTER', EXEMPLAR_FILTERS) ?? 'trace_based';
    collection.callbackTimeoutMs = readTimeout('OTEL_METRIC_EXPORT_TIMEOUT') ?? DEFAULT_CALLBACK_TIMEOUT_MS;
    configureStore(options.views ?? [], resource.attributes);
    metricSource.isUnmergedByChoice = options.mergeWorkers === false;

    this.stops = [
      beginTracing(),
      options.mergeWorkers && mergeWorkers(options.mergeWorkers === true ? {} : options.mergeWorkers),
      options.mergeWorkers === undefined && warnOfUnmergedScrapes(),
      (options.runtimeMetrics ?? selection.allows('runtime-node')) && startRuntimeMetrics(),
      options.sdkMetrics !== false && startSdkMetrics(this.telemetry.stats),
    ].filter((stop) => typeof stop === 'function');
    this.hooks =
      options.exitHooks === false
        ? undefined
        : new ExitHooks(this.pipeline, this.limitMs, () => {
            runWaiting();
            processors?.warnIfUnflushed();
          });
    running.session = running.latest = this;
  }

  addExporter(exporter: Exporter): () => Promise<void> {
    if (this.pipeline.has(exporter))
      throw new TypeError(`addExporter(): "${exporter.name}" is running already; add it once`);
    this.pipeline.add([exporter], true);
    this.offerStalls([exporter]);
    this.connectLogs();
    configureStore(store.views, store.resource);
    let removed: Promise<void> | undefined;
    return () => {
      removed ??= this.closing ?? this.pipeline.remove(exporter, this.limitMs);
      if (!this.closing) this.connectLogs();
      return removed;
    };
  }

  setLogLevel(level: LogLevel): void {
    this.logLevel = level;
    this.connectLogs();
  }

  private offerStalls(exporters: readonly Exporter[]): void {
    for (const exporter of this.stalls ? exporters : []) compactSinks.get(exporter)?.listenForStalls?.();
  }

  private connectLogs(): void {
    const { fanOut, stages } = this.pipeline;
    const { takesLogs } = fanOut;
    configureLogs({
      sink: stages.logs,
      limits: this.limits.log,
      minSeverity: takesLogs ? (SEVERITIES.get(this.logLevel) ?? TRACE) : OFF,
      holder: takesLogs ? stages.debugLogs : undefined,
      watchesFailures: stages.watchesFailures,
    });
  }

  private close(): Promise<void> {
    const { hooks, pipeline } = this;
    hooks?.shuttingDown();
    this.stalls?.stop();
    // This runs the metric callbacks at once, so their sources can stop straight after.
    const closed = pipeline.close(this.limitMs);
    for (const stop of this.stops) stop();
    running.session = undefined;
    // They belong to this session, and a later one is not to end them.
    openSpans.clear();
    tracing.settings = undefined;
    inheritContext(ROOT_CONTEXT);
    // The hooks stay to the last, for a `shutdown()` that nobody awaits before `process.exit()`.
    return closed.finally(() => {
      hooks?.remove();
      if (logging.settings?.sink === pipeline.stages.logs) configureLogs(undefined);
    });
  }
}

/** The part of starting that `OTEL_SDK_DISABLED` leaves on: context still passes through the process. */
export function connectContext({ propagators }: StartOptions): void {
  lead();
  configurePropagators(propagators);
  inheritContext(contextFromEnvironment());
}

/** Throws for whatever `start()` would refuse of these options, and starts nothing. They are plain data. */
export function checkDeeply(options: StartOptions): void {
  if (options.exporters?.length)
    throw new TypeError('exporters are chosen with the OTEL_*_EXPORTER variables');
  checkStartOptions(options);
  resolveStallThreshold(options.stalls);
  new Selection(options).prepare();
  new Pipeline(options, resolveLimits(options.limits), detectResource({ ...options, resourceDetectors: [] }));
}
