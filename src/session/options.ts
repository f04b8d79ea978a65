import type { TextMapPropagator } from '@opentelemetry/api';
import type { ErrorHandler } from '../core/diagnostics.js';
import { type Exporter, TEMPORALITIES } from '../core/export/exporter.js';
import type { Limits } from '../core/records/limits.js';
import { LOG_LEVELS, type LogLevel } from '../core/records/severity.js';
import {
  aBoolean,
  aDelay,
  aFunction,
  aName,
  anObject,
  check,
  checkOptions,
  checkValue,
  either,
  isObject,
  listOf,
  oneOf,
} from '../core/settings/options.js';
import { checkMergeOptions, type MergeOptions } from '../metrics/cluster/merge.js';
import { checkViews, type View } from '../metrics/store/views.js';
import { aSpanProcessor, type SpanProcessor } from '../pipeline/processors/processors.js';
import type { DebugOnErrorOptions } from '../pipeline/stages/debug-on-error.js';
import type { FilterOptions } from '../pipeline/stages/filter.js';
import type { TailSamplingOptions } from '../pipeline/stages/tail-sampling.js';
import type { RedactOptions } from '../privacy/redact/redactor.js';
import { aPropagator, type PropagatorName } from '../propagation/propagators.js';
import { aDetector, type ResourceDetector } from '../resource/detectors.js';
import type { StallOptions } from '../stalls/stalls.js';
import { aSampler, type Sampler } from '../trace/sampler.js';
import { AUTOMATIC_CHECKS, type AutomaticOptions } from './libraries.js';

/** How Tercet runs. Every option is optional, and each beats the variable that says the same. */
export interface StartOptions extends AutomaticOptions {
  /** Default `OTEL_SERVICE_NAME`. */
  serviceName?: string;
  serviceVersion?: string;
  /** More attributes that describe this process. */
  resource?: Record<string, unknown>;
  /** Detectors of the official SDK's shape, run after the built-in ones. Variables and options beat what they find. */
  resourceDetectors?: readonly ResourceDetector[];
  /** Span processors of the official SDK's shape. They get each span after redaction, as an exporter does. */
  spanProcessors?: readonly SpanProcessor[];
  /** Default: as the `OTEL_*` variables say if they name an endpoint or an exporter, or else the console. */
  exporters?: readonly Exporter[];
  /** Default `OTEL_TRACES_SAMPLER`, or else: follow the parent, and keep every new trace. */
  sampler?: Sampler;
  /** Decides after the fact which of the sampled traces to export. Off by default. */
  tailSampling?: TailSamplingOptions;
  /** Returning `true` makes an error routine: it is recorded as an event, and fails neither its span nor its trace. */
  expectedErrors?(error: unknown): boolean;
  /** The header formats. Default `OTEL_PROPAGATORS`, or else `['tracecontext', 'baggage']`. */
  propagators?: readonly (PropagatorName | TextMapPropagator)[];
  /** Rename, drop or reshape metrics. */
  views?: readonly View[];
  limits?: Limits;
  /** The lowest level of log record that is exported. Default `TERCET_LOG_LEVEL`, or `'trace'`; `'info'` with `debugOnError`. */
  logLevel?: LogLevel;
  /** Holds the records below `logLevel`, and exports them if their trace fails. Default `TERCET_DEBUG_ON_ERROR`, or off. */
  debugOnError?: boolean | DebugOnErrorOptions;
  /** Masks keys and text in spans and logs. Off by default. */
  redact?: RedactOptions;
  /** Drops spans and logs for every exporter. It sees them after redaction. */
  filter?: FilterOptions;
  /** CPU, memory, event loop and GC metrics. Default true. */
  runtimeMetrics?: boolean;
  /** Given in the primary and in its cluster workers or threads, or in each PM2 instance, one scrape has them all. Off by default. */
  mergeWorkers?: boolean | MergeOptions;
  /** Reports the code that blocks the event loop, while it does. Default `TERCET_STALL_MS`, or off. */
  stalls?: boolean | StallOptions;
  /** Tercet's own counts, as `otel.sdk.*` metrics. Default true. */
  sdkMetrics?: boolean;
  /** Delivers what is pending at an exit, a crash, SIGTERM, SIGINT, SIGHUP and SIGUSR2. Default true. */
  exitHooks?: boolean;
  /** Bounds `flush()`, `shutdown()` and the delivery at exit, retries included. Default 2,000. */
  shutdownTimeoutMs?: number;
  /** Receives Tercet's own troubles. Default: rate-limited lines on stderr. */
  onError?: ErrorHandler;
}

const anExporter = check(
  'an exporter, such as otlpExporter(): an object with a name',
  (value) => isObject(value) && aName.test(value.name),
);

export function checkStartOptions(options: StartOptions): void {
  checkOptions('start()', options, {
    serviceName: aName,
    serviceVersion: aName,
    resource: anObject,
    resourceDetectors: listOf(aDetector),
    spanProcessors: listOf(aSpanProcessor),
    exporters: listOf(anExporter),
    sampler: aSampler,
    tailSampling: anObject,
    expectedErrors: aFunction,
    propagators: listOf(aPropagator),
    views: listOf(anObject),
    limits: anObject,
    logLevel: oneOf(LOG_LEVELS),
    debugOnError: either(aBoolean, anObject),
    redact: anObject,
    filter: anObject,
    ...AUTOMATIC_CHECKS,
    runtimeMetrics: aBoolean,
    mergeWorkers: either(aBoolean, anObject),
    stalls: either(aBoolean, anObject),
    sdkMetrics: aBoolean,
    exitHooks: aBoolean,
    shutdownTimeoutMs: aDelay,
    onError: aFunction,
  });
  checkViews(options.views ?? []);
  if (typeof options.mergeWorkers === 'object') checkMergeOptions(options.mergeWorkers);
  const { exporters = [] } = options;
  if (new Set(exporters).size < exporters.length) {
    throw new TypeError('start(): exporters has the same exporter twice; remove one');
  }
  for (const exporter of exporters) checkExporter('start()', exporter);
}

export function checkExporter(caller: string, exporter: Exporter): void {
  checkValue(`${caller}: the exporter`, exporter, anExporter);
  checkOptions(`${caller}: the metricPreferences of "${exporter.name}"`, exporter.metricPreferences ?? {}, {
    temporality: oneOf(TEMPORALITIES),
    histograms: oneOf(['explicit', 'exponential']),
    intervalMs: aDelay,
  });
}
