import { readSafely } from '../../core/input/inspect.js';
import { toText } from '../../core/input/text.js';
import { monotonic } from '../../core/platform/clock.js';
import type { RecordAttributes } from '../../core/records/records.js';
import { isSequence, toLabel } from '../store/attributes.js';
import { Binding } from '../store/binding.js';
import type { Branch } from '../store/branch.js';
import { Lookup } from '../store/lookup.js';
import { refuse } from '../store/refusals.js';
import { Stream } from '../store/stream.js';
import { Restatement } from './mirror.js';
import { durationSince, TimedSeries } from './timed.js';

export type SeriesClass<S extends Binding> = new (stream: Stream, attributes: RecordAttributes) => S;

const LABEL_TYPES = new Set(['string', 'number', 'boolean', 'bigint']);

/** The keys of an object of labels; `undefined` for anything else, and for one that cannot be read. */
function keysOf(value: unknown): string[] | undefined {
  try {
    return typeof value !== 'object' || value === null || isSequence(value) ? undefined : Object.keys(value);
  } catch {
    return undefined;
  }
}

/** The labels that a timer was given, as they are now. */
function entriesOf(labels: unknown): [string, unknown][] {
  return (keysOf(labels) ?? []).map((key) => [key, readSafely(labels as object, key)]);
}

/** The front of a metric with labels. */
export class SeriesVec<S extends Binding> {
  private readonly lookup = new Lookup<S>();
  /** Takes what is recorded under wrong labels. No reader knows its stream. */
  private discard: S | undefined = undefined;

  constructor(
    private readonly stream: Stream,
    private readonly names: readonly string[],
    private Series: SeriesClass<S>,
  ) {
    stream.onRemove = () => this.lookup.evict();
  }

  /** Makes `vec` give out series of another class from now on. */
  static use<S extends Binding>(vec: SeriesVec<S>, Series: SeriesClass<S>): void {
    vec.Series = Series;
    vec.lookup.clear();
  }

  labels(...values: unknown[]): S {
    const { length } = values;
    let branch: Branch<S> | undefined = this.lookup.root;
    // While its indexes are constants, V8 never makes the array: 40 bytes less of garbage for three labels.
    if (length > 0) branch = branch.child(values[0]);
    if (length > 1) branch = branch?.child(values[1]);
    if (length > 2) branch = branch?.child(values[2]);
    if (length > 3) for (let at = 3; at < length; at++) branch = branch?.child(values[at]);
    // Only a full path has a leaf, so a hit has checked the count too.
    const series = branch?.leaf;
    return series !== undefined && Binding.isCurrent(series) ? series : this.bind(...values);
  }

  remove(...values: unknown[]): boolean {
    const attributes = this.toAttributes(this.inOrder(values));
    if (!attributes) return false;
    const restatement = Restatement.of(this.stream);
    if (!restatement) return this.stream.removeOwn(attributes);
    restatement.remove(attributes);
    return this.stream.peek(attributes) !== undefined;
  }

  clear(): void {
    const restatement = Restatement.of(this.stream);
    if (restatement) restatement.clear();
    else for (const series of this.stream.series.values()) this.stream.remove(series);
  }

  // A subclass for gauges and histograms would make `labels` polymorphic, so only the types hide this from counters.
  startTimer(labels?: unknown): (moreLabels?: unknown) => number {
    const { definition } = this.stream;
    const first = entriesOf(labels);
    const started = monotonic();
    return (moreLabels) => {
      const duration = durationSince(started, definition);
      const known = [...first, ...entriesOf(moreLabels)].filter(([, value]) => value !== undefined);
      const series = this.labels(Object.fromEntries(known));
      if (series instanceof TimedSeries) TimedSeries.record(series, duration);
      else refuse(definition.name, 'a counter has no timer');
      return duration;
    };
  }

  // The values arrive spread, so that V8 need not build the array in `labels` when the cache hits.
  private bind(...given: unknown[]): S {
    const values = this.inOrder(given);
    if (values !== given && values.every((value) => LABEL_TYPES.has(typeof value)))
      return this.labels(...values);
    const attributes = this.toAttributes(values);
    if (!attributes) {
      this.discard ??= new this.Series(new Stream(this.stream.definition), {});
      return this.discard;
    }
    const series = new this.Series(this.stream, attributes);
    if (!Binding.isOverflow(series)) this.lookup.store(values, series, this.stream.limit);
    return series;
  }

  /** Turns `[{ name: value }]` into values in order, if it has as many keys as there are labels. */
  private inOrder(values: unknown[]): unknown[] {
    const [first] = values;
    if (values.length !== 1 || keysOf(first)?.length !== this.names.length) return values;
    return this.names.map((name) => readSafely(first as object, name));
  }

  private toAttributes(values: readonly unknown[]): RecordAttributes | undefined {
    const { names } = this;
    const wrong = values.findIndex((value) => !LABEL_TYPES.has(typeof value));
    if (values.length === names.length && wrong < 0) {
      return Object.fromEntries(
        names.map((name, at) => [name, toLabel(this.stream.definition, toText(values[at]))]),
      );
    }
    const byName = values.length === 1 && keysOf(values[0]) !== undefined;
    const problem =
      values.length === names.length && !byName
        ? `the label "${names[wrong]}" must be a string, a number or a boolean`
        : `needs exactly the labels [${names.join(', ')}], but got ${byName ? 'other keys' : `${values.length} values`}`;
    refuse(this.stream.definition.name, problem);
    return undefined;
  }
}
