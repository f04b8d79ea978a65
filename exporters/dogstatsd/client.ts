import { report } from '../../src/core/diagnostics.js';
import { toText } from '../../src/core/input/text.js';
import { cleanMember, type MetricType, toTags } from './lines.js';

/** Tags as `'key:value'` strings, or as an object. */
export type Tags = readonly string[] | Readonly<Record<string, string | number | boolean | undefined>>;

/** What one call can add. */
export interface SendOptions {
  tags?: Tags;
  /** The share of values to send, 0 to 1. The Agent scales counts and distributions back up. */
  sampleRate?: number;
}

/** Sends values straight to the Agent, past the series store. Each method also takes a list of values. */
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
}

export interface LineSink {
  send(name: string, value: number | string, type: MetricType, tags: readonly string[], rate?: number): void;
  refuse(): void;
}

/** With no sink, the client is switched off. */
export function createClient(sink: LineSink | undefined): DogstatsdClient {
  const method =
    (type: MetricType) =>
    (name: string, values: unknown, options?: SendOptions): void => {
      if (!sink) return;
      const refuse = (problem: string, cause?: unknown): void => {
        sink.refuse();
        report(`dogstatsd ${toText(name)}`, `${toText(name)}: ${problem}; the value is ignored`, cause);
      };
      try {
        const { tags: given, sampleRate: rate = 1 } = options ?? {};
        const tags = toTags(given);
        for (const value of Array.isArray(values) ? values : [values]) {
          const isMember = type === 's' && typeof value === 'string';
          if (!(rate >= 0 && rate <= 1)) refuse('sampleRate must be from 0 to 1');
          else if (!isMember && !Number.isFinite(value)) refuse('needs a finite number');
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
      } catch (error) {
        refuse('the call could not be read', error);
      }
    };
  const count = method('c');
  const increment = (
    name: string,
    second: number | readonly number[] | SendOptions = 1,
    third?: SendOptions,
  ): void =>
    typeof second === 'object' && !Array.isArray(second)
      ? count(name, 1, second as SendOptions)
      : count(name, second, third);
  const timing = method('ms');
  return {
    gauge: method('g'),
    increment,
    counter: increment,
    histogram: method('h'),
    distribution: method('d'),
    timing,
    timer: timing,
    set: method('s'),
  };
}
