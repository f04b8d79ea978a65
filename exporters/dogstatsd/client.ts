import { report } from '../../src/core/diagnostics.js';
import { truncate } from '../../src/core/input/cutting.js';
import { isObject } from '../../src/core/settings/options.js';
import {
  type EventOptions,
  eventFormat,
  type ServiceCheckOptions,
  type ServiceStatus,
  serviceCheckFormat,
} from './events.js';
import { asText, cleanMember, type MetricType, type Tags } from './lines.js';
import type { Sink } from './sink.js';

/** What one call can add. */
export interface SendOptions {
  tags?: Tags;
  /** The share of values to send, 0 to 1. The Agent scales counts and distributions back up. */
  sampleRate?: number;
}

/** Sends values straight to the Agent, past the series store. A metric's method also takes a list of values. */
export interface DogstatsdClient {
  gauge(name: string, value: number | readonly number[], options?: SendOptions): void;
  /** Adds `value`, by default 1. It may be negative. */
  increment(name: string, value?: number | readonly number[], options?: SendOptions): void;
  increment(name: string, options: SendOptions): void;
  /** The same as `increment`. */
  counter: DogstatsdClient['increment'];
  /** Aggregated by each Agent. */
  histogram(name: string, value: number | readonly number[], options?: SendOptions): void;
  /** Aggregated by Datadog, across hosts. */
  distribution(name: string, value: number | readonly number[], options?: SendOptions): void;
  timing(name: string, milliseconds: number | readonly number[], options?: SendOptions): void;
  /** The same as `timing`. */
  timer: DogstatsdClient['timing'];
  /** Counts distinct members. */
  set(name: string, member: string | number | readonly (string | number)[], options?: SendOptions): void;
  /** Posts to Datadog's event stream. Text that does not fit a packet is cut. */
  event(title: string, text?: string, options?: EventOptions): void;
  serviceCheck(name: string, status: ServiceStatus, options?: ServiceCheckOptions): void;
}

function refuse(sink: Sink, given: string, problem: string, cause?: unknown): void {
  const name = truncate(asText(given), 200);
  sink.counts.refuse(1, 'bad_value');
  report(`dogstatsd ${name}`, `${name}: ${problem}; the value is ignored`, cause);
}

function sendValues(
  sink: Sink,
  type: MetricType,
  name: string,
  values: unknown,
  options?: SendOptions,
): void {
  const { tags: given, sampleRate: rate = 1 } = options ?? {};
  const tags = sink.toTags(given);
  for (const value of Array.isArray(values) ? values : [values]) {
    const isMember = type === 's' && typeof value === 'string';
    if (!(rate >= 0 && rate <= 1)) refuse(sink, name, 'sampleRate must be from 0 to 1');
    else if (!isMember && !Number.isFinite(value)) refuse(sink, name, 'needs a finite number');
    // The protocol has no rate for gauges and sets, which cannot be scaled up.
    else if (Math.random() < rate)
      sink.send(
        name,
        isMember ? cleanMember(value) : value,
        type,
        tags,
        type === 'g' || type === 's' ? 1 : rate,
      );
  }
}

/** With no sink, the client is switched off. */
export function createClient(sink: Sink | undefined): DogstatsdClient {
  /** Makes a method that never throws. */
  const method =
    <Second, Third>(work: (sink: Sink, name: string, second?: Second, third?: Third) => void) =>
    (name: string, second?: Second, third?: Third): void => {
      if (!sink) return;
      try {
        work(sink, name, second, third);
      } catch (error) {
        refuse(sink, name, 'the call could not be read', error);
      }
    };
  const values = (type: MetricType): DogstatsdClient['set'] =>
    method<unknown, SendOptions>((to, name, given, options) => sendValues(to, type, name, given, options));
  const increment = method<unknown, SendOptions>((to, name, second, third) =>
    isObject(second) ? sendValues(to, 'c', name, 1, second) : sendValues(to, 'c', name, second ?? 1, third),
  );
  const timing = values('ms');
  return {
    gauge: values('g'),
    increment,
    counter: increment,
    histogram: values('h'),
    distribution: values('d'),
    timing,
    timer: timing,
    set: values('s'),
    event: method<string, EventOptions>((to, title, text = '', options = {}) =>
      to.sendText('an event', eventFormat(title, text, options), to.toTags(options.tags)),
    ),
    serviceCheck: method<ServiceStatus, ServiceCheckOptions>((to, name, status, options = {}) =>
      to.sendText(
        'a service check',
        serviceCheckFormat(name, status as ServiceStatus, options),
        to.toTags(options.tags),
      ),
    ),
  };
}
