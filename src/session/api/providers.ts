import { contextManager } from '../../core/context/manager.js';
import { getLogger } from '../../logs/logger.js';
import { getMeter } from '../../metrics/meter/meter.js';
import { propagator } from '../../propagation/propagators.js';
import { getTracer } from '../../trace/tracer.js';
import { flush } from '../running.js';

let flushing: Promise<void> | undefined;

/** Callers flush each provider in turn, and one flush serves all of those that ask in the same tick. */
function forceFlush(): Promise<void> {
  flushing ??= Promise.resolve().then(() => {
    flushing = undefined;
    return flush();
  });
  return flushing;
}

/** What stands behind each part of the API. */
export const providers = {
  context: contextManager,
  trace: { getTracer, forceFlush },
  metrics: { getMeter, forceFlush },
  logs: { getLogger, forceFlush },
  propagation: propagator,
};
