import { context, metrics, propagation, trace } from '@opentelemetry/api';
import { report } from '../../core/diagnostics.js';
import { connectCopies } from './copies.js';
import { providers } from './providers.js';
import { type ApiPart, apiRegistry, offerToLogsPackage, registered } from './registry.js';

/**
 * Stands behind `@opentelemetry/api`. That outlasts `shutdown()`: libraries keep the tracers they were given,
 * and those work again after the next `start()`. Says whether all of the API is ours.
 */
export function registerWithApi(): boolean {
  if (!registered('context')) context.setGlobalContextManager(providers.context);
  if (!registered('trace')) trace.setGlobalTracerProvider(providers.trace);
  if (!registered('metrics')) metrics.setGlobalMeterProvider(providers.metrics);
  if (!registered('propagation')) propagation.setGlobalPropagator(providers.propagation);
  const registry = apiRegistry() ?? {};
  const parts = Object.keys(providers) as ApiPart[];
  // Version 1.9 has no logs, and no version registers where another has been first, if only with its diagnostic logger.
  for (const part of parts) registry[part] ??= providers[part];
  const taken: string[] = parts.filter((part) => registered(part) !== providers[part]);
  if (offerToLogsPackage(providers.logs) !== providers.logs) taken.push('api-logs');
  connectCopies();
  if (taken.length === 0) return true;
  report(
    'api',
    `another SDK is registered with @opentelemetry/api for ${taken.join(', ')}, so libraries that use the API ` +
      'will not reach Tercet. Remove that SDK, or start Tercet before it',
  );
  return false;
}
