import type { TextMapPropagator } from '@opentelemetry/api';
import { stillServing } from '../core/context/storage.js';
import { report } from '../core/diagnostics.js';
import { readChoices } from '../core/settings/environment.js';
import { check, either, isObject, oneOf } from '../core/settings/options.js';
import { b3MultiPropagator, b3Propagator } from './b3.js';
import { baggagePropagator } from './baggage.js';
import { traceContextPropagator } from './trace-context.js';

/** A header format that Tercet has built in. */
export type PropagatorName = 'tracecontext' | 'baggage' | 'b3' | 'b3multi';

const BUILT_IN: Readonly<Record<PropagatorName, TextMapPropagator>> = {
  tracecontext: traceContextPropagator,
  baggage: baggagePropagator,
  b3: b3Propagator,
  b3multi: b3MultiPropagator,
};

const NAMES = Object.keys(BUILT_IN) as PropagatorName[];
const DEFAULTS: readonly PropagatorName[] = ['tracecontext', 'baggage'];

export const aPropagator = either(
  oneOf(NAMES),
  check(
    'a TextMapPropagator',
    (value) => isObject(value) && typeof value.inject === 'function' && typeof value.extract === 'function',
  ),
);

let active: readonly TextMapPropagator[] = DEFAULTS.map((name) => BUILT_IN[name]);

export function propagatorsFromEnvironment(): readonly PropagatorName[] {
  return readChoices('OTEL_PROPAGATORS', [...NAMES, 'none'])?.filter((name) => name !== 'none') ?? DEFAULTS;
}

export function configurePropagators(
  given: readonly (PropagatorName | TextMapPropagator)[] | undefined,
): void {
  const chosen = new Set(given ?? propagatorsFromEnvironment());
  active = Array.from(chosen, (choice) => (typeof choice === 'string' ? BUILT_IN[choice] : choice));
}

/** All the chosen formats. Where two of them name a parent, the later wins. Never throws. */
export const propagator: TextMapPropagator = {
  fields: () => active.flatMap((format) => format.fields?.() ?? []),

  inject(context, carrier, setter) {
    for (const format of active) {
      try {
        format.inject(context, carrier, setter);
      } catch (error) {
        report('inject', 'trace context could not be written to a carrier', error);
      }
    }
  },

  extract(base, carrier, getter) {
    let context = base;
    for (const format of active) {
      try {
        context = format.extract(context, carrier, getter);
      } catch (error) {
        report('extract', 'trace context could not be read from a carrier', error);
      }
    }
    return stillServing(base, context);
  },
};
