import { contextManager } from '../../core/context/manager.js';
import { activeContext, contextWith, identityIn, spanIn } from '../../core/context/storage.js';
import { getLogger } from '../../logs/logger.js';
import { getMeter } from '../../metrics/meter/meter.js';
import { propagator } from '../../propagation/propagators.js';
import { flush } from '../../session/running.js';
import { getTracer } from '../../trace/tracer.js';

let flushing: Promise<void> | undefined;

/** Callers flush each provider in turn, and one flush serves all of those that ask in the same tick. */
function forceFlush(): Promise<void> {
  flushing ??= Promise.resolve().then(() => {
    flushing = undefined;
    return flush();
  });
  return flushing;
}

/** Next.js hands a request from its middleware to its router by the headers, which then name the span that it is in. */
const extractWithinRequest: typeof propagator.extract = (base, carrier, getter) => {
  const extracted = propagator.extract(base, carrier, getter);
  const served = identityIn(activeContext())?.trace.request?.span;
  const isSame = served && spanIn(extracted)?.spanContext().spanId === served.spanContext().spanId;
  return isSame ? contextWith(extracted, served) : extracted;
};

/** What stands behind each part of the API. */
export const providers = {
  context: contextManager,
  trace: { getTracer, forceFlush },
  metrics: { getMeter, forceFlush },
  logs: { getLogger, forceFlush },
  propagation: { ...propagator, extract: extractWithinRequest },
};
