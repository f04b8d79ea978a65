import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { EventEmitter, errorMonitor } from 'node:events';
import { report } from '../core/diagnostics.js';
import { aRegistry } from '../core/export/registry.js';
import {
  aFunction,
  aName,
  anObject,
  aString,
  check,
  checkOptions,
  checkValue,
  either,
  listOf,
  oneOf,
} from '../core/settings/options.js';
import { someBuckets } from './buckets.js';
import { defineMetric } from './vec/make.js';
import type { Counter, Gauge, Histogram, LabelValue, RegistryOption, Vec } from './vec/types.js';

/** What an event metric needs of an EventEmitter. */
export interface EventSource {
  on(event: string, listener: (payload: unknown) => void): unknown;
  off(event: string, listener: (payload: unknown) => void): unknown;
}

/** Describes a metric that events feed. */
export interface EventMetricOptions<Payload> extends RegistryOption {
  /** `counter` counts events; `sum` adds the measurement, `lastValue` keeps it and `distribution` buckets it. */
  type: 'counter' | 'sum' | 'lastValue' | 'distribution';
  /** The name of a `diagnostics_channel`, or of the `emitter`'s event. */
  event: string;
  /** Listens here instead of on a channel. The payload is the event's first argument. */
  emitter?: EventSource;
  /** A field of the payload, or a function of it. An event without a measurement is skipped. */
  measurement?: (keyof Payload & string) | ((payload: Payload) => number | undefined);
  /** The labels: fields of the payload, or a function for each label. A missing value becomes `''`. */
  tags?: readonly (keyof Payload & string)[] | Record<string, (payload: Payload) => LabelValue | undefined>;
  /** Skips the events for which it returns false. */
  filter?: (payload: Payload) => boolean;
  unit?: string;
  /** For a distribution. */
  buckets?: readonly number[] | 'exponential';
}

const KINDS = { counter: 'counter', sum: 'counter', lastValue: 'gauge', distribution: 'histogram' } as const;
const METHODS = { counter: 'inc', sum: 'inc', lastValue: 'set', distribution: 'observe' } as const;

const CHANNELS: EventSource = { on: subscribe, off: unsubscribe };

/** What ends each subscription, by metric, source and event, so that a hot reload does not count twice. */
const subscriptions = new WeakMap<object, WeakMap<EventSource, Map<string, () => void>>>();

/** Feeds a metric from events, so that the code that emits them needs no metrics code. Returns what stops it. */
export function metricFromEvents<Payload = Record<string, unknown>>(
  name: string,
  help: string,
  options: EventMetricOptions<Payload>,
): () => void {
  const where = `metricFromEvents("${name}")`;
  const checks = {
    type: oneOf(Object.keys(KINDS)),
    event: aName,
    emitter: check('an EventEmitter', (value) => typeof (value as EventSource | null)?.on === 'function'),
    measurement: either(aName, aFunction),
    tags: either(
      listOf(aName),
      check(
        'an object of functions',
        (value) => anObject.test(value) && Object.values(value as object).every(aFunction.test),
      ),
    ),
    filter: aFunction,
    unit: aString,
    buckets: someBuckets,
    registry: aRegistry,
  };
  checkOptions(where, options, checks);
  const { type, event, emitter, measurement, tags = [], filter, unit, buckets, registry } = options;
  checkValue(`${where}: type`, type, checks.type);
  checkValue(`${where}: event`, event, checks.event);
  if (type !== 'counter') checkValue(`${where}: measurement`, measurement, checks.measurement);

  const reader = (from: string | ((payload: Payload) => unknown)): ((payload: Payload) => unknown) =>
    typeof from === 'function' ? from : (payload) => payload?.[from as keyof Payload];
  const tagSources = Array.isArray(tags)
    ? tags.map((tag: string) => [tag, tag] as const)
    : Object.entries(tags);
  const tagReaders = tagSources.map(([, from]) => reader(from));
  const measure = type === 'counter' || measurement === undefined ? (): number => 1 : reader(measurement);
  const labelNames = tagSources.map(([label]) => label);
  const vec = defineMetric<Vec<Counter & Gauge & Histogram>>(KINDS[type], name, help, labelNames, {
    unit,
    registry,
    ...(buckets && { buckets }),
  });

  function listener(message: unknown): void {
    const payload = message as Payload;
    try {
      const value = filter && !filter(payload) ? undefined : measure(payload);
      if (value === undefined) return;
      vec
        .labels(...tagReaders.map((read) => (read(payload) ?? '') as LabelValue))
        [METHODS[type]](value as number);
    } catch (error) {
      report(where, `${where} could not read an event`, error);
    }
  }

  return listen(emitter ?? CHANNELS, event, vec, listener);
}

function listen(
  source: EventSource,
  event: string,
  metric: object,
  listener: (payload: unknown) => void,
): () => void {
  const bySource = subscriptions.get(metric) ?? new WeakMap<EventSource, Map<string, () => void>>();
  const active = bySource.get(source) ?? new Map<string, () => void>();
  // Listening must not handle an error, nor make a stream flow before its consumer is there.
  const isEmitter = source instanceof EventEmitter;
  const heard = isEmitter && event === 'error' ? (errorMonitor as unknown as string) : event;
  const stop = (): void => {
    source.off(heard, listener);
    if (active.get(event) === stop) active.delete(event);
  };
  active.get(event)?.();
  subscriptions.set(metric, bySource.set(source, active.set(event, stop)));
  (isEmitter && event === 'data' ? EventEmitter.prototype : source).on.call(source, heard, listener);
  return stop;
}
