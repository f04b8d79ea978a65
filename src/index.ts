import { logs, metrics, trace } from '@opentelemetry/api';
import { LOGGERS } from './bridges/install.js';
import { reachApi, reachLoadedCopies } from './entry/api/copies.js';
import { DISPATCHERS } from './http/undici-callers.js';
import { watchFor } from './instrument/find/finder.js';
import { BUILT_IN } from './integrations/index.js';

export { installLogger, type LoggerBridgeOptions } from './bridges/install.js';
export type { TraceFieldNames } from './bridges/trace-fields.js';
export type { Exporter, Signal } from './core/export/exporter.js';
export type { AttributeValue, LogRecord, MetricRecord, SpanRecord } from './core/records/records.js';
export type { LogLevel } from './core/records/severity.js';
export { instrument } from './instrument/by-hand.js';
export { buildClientAttributes, type ClientOptions, clientSpanName } from './instrument/client/attributes.js';
export { formatTraceComment, injectTraceComment } from './instrument/client/comment.js';
export { type PoolSpan, startPoolSpan, withPoolSpan } from './instrument/client/pool.js';
export {
  type ClientResponse,
  setClientAttributes,
  setResponseAttributes,
  startClientSpan,
  withClientSpan,
} from './instrument/client/spans.js';
export { addTraceContext, log } from './logs/log.js';
export { getLogger } from './logs/logger.js';
export { exponentialBuckets, linearBuckets } from './metrics/buckets.js';
export {
  type Component,
  type ComponentChange,
  type ComponentState,
  watchComponent,
} from './metrics/components.js';
export { metricFromEvents } from './metrics/events.js';
export { type LintFinding, lintMetrics } from './metrics/lint.js';
export { getMeter } from './metrics/meter/meter.js';
export type { View } from './metrics/store/views.js';
export {
  newCounter,
  newCounterVec,
  newGauge,
  newGaugeVec,
  newHistogram,
  newHistogramVec,
} from './metrics/vec/define.js';
export { getMetric, listMetrics, newRegistry, unregisterMetric } from './metrics/vec/registry.js';
export type {
  Counter,
  CounterVec,
  Gauge,
  GaugeVec,
  Histogram,
  HistogramValue,
  HistogramVec,
  LabelValue,
} from './metrics/vec/types.js';
export type { Stats } from './pipeline/stats.js';
export type { SqlDialect } from './privacy/sql/dialects.js';
export { sanitizeSql } from './privacy/sql/sanitize.js';
export { summarizeSql } from './privacy/sql/summarize.js';
export { sanitizeText } from './privacy/text.js';
export { sanitizeUrl } from './privacy/url.js';
export { bindContext, getBaggage, inject, withBaggage, withRemoteContext } from './propagation/context.js';
export { injectEnv } from './propagation/environment.js';
export type { StartOptions } from './session/options.js';
export { addExporter, flush, setLogLevel, shutdown, stats, type Telemetry } from './session/running.js';
export { start } from './start.js';
export {
  addEvent,
  currentSpan,
  recordException,
  rootSpan,
  setAttribute,
  setAttributes,
  setRoute,
  setStatus,
  setTraceAttributes,
  spanId,
  traceId,
} from './trace/current.js';
export type { Sampler } from './trace/sampler.js';
export {
  alwaysSampler,
  neverSampler,
  parentBasedSampler,
  rateLimitSampler,
  ratioSampler,
  ruleSampler,
  type SamplingRule,
  setSampler,
} from './trace/samplers.js';
export { type TracedDecorator, traced } from './trace/traced.js';
export { getTracer, type SpanOptions } from './trace/tracer.js';
export { startSpan, withSpan } from './trace/with-span.js';

reachApi({ logs, metrics, trace });
reachLoadedCopies();
watchFor([...Object.values(BUILT_IN), ...LOGGERS, DISPATCHERS]);
