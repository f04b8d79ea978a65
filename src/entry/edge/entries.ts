// What the entry points export in an edge runtime. The types hold it to the names that the real ones have.
import { createNoopMeter, ProxyTracerProvider } from '@opentelemetry/api';
import type * as exporters from '../../../exporters/index.js';
import type * as main from '../../index.js';
import { clientSpanName } from '../../instrument/client/attributes.js';
import { exponentialBuckets, linearBuckets } from '../../metrics/buckets.js';
import { sanitizeSql } from '../../privacy/sql/sanitize.js';
import { summarizeSql } from '../../privacy/sql/summarize.js';
import { sanitizeText } from '../../privacy/text.js';
import { sanitizeUrl } from '../../privacy/url.js';
import { lose, lostSpan, nothing, nothingLater, runLast } from './inert.js';
import { METRICS } from './metrics.js';

const counts = (): main.Stats['spans'] => ({ exported: 0, pending: 0, dropped: 0 });
const stats = (): main.Stats => ({
  spans: counts(),
  logs: counts(),
  metrics: counts(),
  exporters: [],
  refusedMeasurements: 0,
});
const telemetry: main.Telemetry = { flush: nothingLater, shutdown: nothingLater, stats };
const sampler = (): main.Sampler => ({ shouldSample: () => ({ decision: 0 }) });
const same = <T>(value: T): T => value;
const each = <K extends string, V>(names: readonly K[], value: V): Record<K, V> =>
  Object.fromEntries(names.map((name) => [name, value])) as Record<K, V>;

const mainEntry: Record<keyof typeof main, unknown> = {
  ...telemetry,
  ...METRICS,
  ...each(['withSpan', 'withClientSpan', 'withBaggage', 'withRemoteContext'], runLast),
  ...each(['startSpan', 'startClientSpan'], lostSpan),
  ...each(['addEvent', 'recordException', 'setAttribute', 'setAttributes', 'setStatus'], lose),
  ...each(['setClientAttributes', 'setResponseAttributes', 'setTraceAttributes'], lose),
  ...each(
    ['currentSpan', 'rootSpan', 'setRoute', 'spanId', 'traceId', 'getMetric', 'setSampler', 'setLogLevel'],
    nothing,
  ),
  ...each(
    [
      'alwaysSampler',
      'neverSampler',
      'parentBasedSampler',
      'rateLimitSampler',
      'ratioSampler',
      'ruleSampler',
    ],
    sampler,
  ),
  ...each(['installLogger', 'metricFromEvents'], () => nothing),
  ...each(['inject', 'addTraceContext'], (given = {}) => given),
  ...each(['bindContext', 'injectTraceComment', 'instrument'], same),
  exponentialBuckets,
  linearBuckets,
  sanitizeSql,
  sanitizeText,
  sanitizeUrl,
  summarizeSql,
  traced: () => (target: unknown, _key: unknown, descriptor: unknown) => descriptor ?? target,
  start: () => telemetry,
  addExporter: () => nothingLater,
  log: each(
    ['trace', 'debug', 'info', 'notice', 'warn', 'error', 'critical', 'fatal', 'emit'],
    lose,
  ) satisfies typeof main.log,
  getTracer: () => new ProxyTracerProvider().getTracer('tercet'),
  getMeter: createNoopMeter,
  getLogger: () => ({ emit: lose, enabled: () => false }),
  getBaggage: (key?: string) => (key === undefined ? {} : undefined),
  injectEnv: (env = process.env) => ({ ...env }),
  buildClientAttributes: () => ({}),
  clientSpanName,
  formatTraceComment: () => '',
  lintMetrics: () => [],
  watchComponent: () => ({ state: 'down', poll: nothingLater, close: nothing }),
  startPoolSpan: () => ({ span: lostSpan(), acquired: nothing, release: nothing }),
  withPoolSpan: (async (_name, options, work) => {
    const resource = await options.acquire();
    try {
      return await work(resource, lostSpan());
    } finally {
      await options.release(resource);
    }
  }) as typeof main.withPoolSpan,
};

const exporter = (): main.Exporter => ({ name: 'edge' });

const exportersEntry: Record<keyof typeof exporters, unknown> = {
  ...each(['consoleExporter', 'fileExporter', 'otlpExporter'], exporter),
  prometheusExporter: () => ({
    ...exporter(),
    url: () => Promise.reject(new Error('The edge runtime cannot listen')),
  }),
  dogstatsdExporter: () => ({
    ...exporter(),
    client: each(
      [
        'gauge',
        'increment',
        'counter',
        'histogram',
        'distribution',
        'timing',
        'timer',
        'set',
        'event',
        'serviceCheck',
      ],
      lose,
    ) satisfies exporters.DogstatsdClient,
  }),
  prometheusHandler: nothingLater,
  renderPrometheus: async () => lose() ?? '',
};

export const entries = {
  '.': mainEntry,
  './exporters': exportersEntry,
  './hono': { honoRoutes: () => (_context: unknown, next: () => Promise<void>) => next() },
  './register': {},
};
