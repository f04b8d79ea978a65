import { context, logs, metrics, propagation, trace } from '@opentelemetry/api';
import { contextManager } from '../core/context/manager.js';
import { report } from '../core/diagnostics.js';
import { getLogger } from '../logs/logger.js';
import { getMeter } from '../metrics/meter/meter.js';
import { propagator } from '../propagation/propagators.js';
import { getTracer } from '../trace/tracer.js';

const providers = {
  context: contextManager,
  trace: { getTracer },
  metrics: { getMeter },
  logs: { getLogger },
  propagation: propagator,
};

/** The API's `getMeter` hands out a meter that is dead for good until a provider is there, so ours comes at import. */
export function registerMeterProvider(): void {
  metrics.setGlobalMeterProvider(providers.metrics);
}

/** What is registered for one part of the API. The API has no accessor for the context manager or the propagator. */
function registered(part: keyof typeof providers): unknown {
  const globals = (globalThis as Record<symbol, Record<string, unknown> | undefined>)[
    Symbol.for('opentelemetry.js.api.1')
  ];
  const provider = globals?.[part] as { getDelegate?(): unknown } | undefined;
  return provider?.getDelegate?.() ?? provider;
}

/**
 * Stands behind `@opentelemetry/api`. That outlasts `shutdown()`: libraries keep the tracers they were given,
 * and those work again after the next `start()`.
 */
export function registerWithApi(): void {
  const register = {
    context: () => context.setGlobalContextManager(providers.context),
    trace: () => trace.setGlobalTracerProvider(providers.trace),
    metrics: () => metrics.setGlobalMeterProvider(providers.metrics),
    logs: () => logs.setGlobalLoggerProvider(providers.logs),
    propagation: () => propagation.setGlobalPropagator(providers.propagation),
  };
  const taken = (Object.keys(register) as (keyof typeof register)[]).filter(
    (part) => registered(part) !== providers[part] && !register[part](),
  );
  if (taken.length === 0) return;
  report(
    'api',
    `another SDK is registered with @opentelemetry/api for ${taken.join(', ')}, so libraries that use the API ` +
      'will not reach Tercet. Remove that SDK, or a second copy of Tercet',
  );
}
