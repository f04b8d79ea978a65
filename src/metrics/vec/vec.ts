import { readSafely } from '../../core/input/inspect.js';
import { detach } from '../../core/input/text.js';
import type { RecordAttributes } from '../../core/records/records.js';
import { isObject } from '../../core/settings/options.js';
import { Binding } from '../store/binding.js';
import { refuse } from '../store/instrument.js';
import { type Branch, Lookup } from '../store/lookup.js';
import { Stream } from '../store/stream.js';

export type SeriesClass<S extends Binding> = new (stream: Stream, attributes: RecordAttributes) => S;

const LABEL_TYPES = new Set(['string', 'number', 'boolean', 'bigint']);

/** The front of a metric with labels. */
export class SeriesVec<S extends Binding> {
  private readonly lookup = new Lookup<S>();
  /** Takes what is recorded under wrong labels. No reader knows its stream. */
  private discard: S | undefined = undefined;

  constructor(
    private readonly stream: Stream,
    private readonly names: readonly string[],
    private readonly Series: SeriesClass<S>,
  ) {
    stream.onRemove = () => this.lookup.evict();
  }

  labels(...values: unknown[]): S {
    let branch: Branch<S> | undefined = this.lookup.root;
    for (let at = 0; at < values.length && branch !== undefined; at++) branch = branch.child(values[at]);
    // Only a full path has a leaf, so a hit has checked the count too.
    const series = branch?.leaf;
    return series !== undefined && Binding.isCurrent(series) ? series : this.bind(...values);
  }

  remove(...values: unknown[]): boolean {
    const attributes = this.toAttributes(this.inOrder(values));
    const series = attributes && this.stream.peek(attributes);
    if (series) this.stream.remove(series);
    return series !== undefined;
  }

  clear(): void {
    for (const series of this.stream.series.values()) this.stream.remove(series);
  }

  // The values arrive spread, so that V8 need not build the array in `labels` when the cache hits.
  private bind(...given: unknown[]): S {
    const values = this.inOrder(given);
    if (values !== given && !values.some(isObject)) return this.labels(...values);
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
    if (values.length !== 1 || !isObject(first) || Object.keys(first).length !== this.names.length)
      return values;
    return this.names.map((name) => readSafely(first, name));
  }

  private toAttributes(values: readonly unknown[]): RecordAttributes | undefined {
    const { names } = this;
    const wrong = values.findIndex((value) => !LABEL_TYPES.has(typeof value));
    if (values.length === names.length && wrong < 0) {
      return Object.fromEntries(names.map((name, at) => [name, detach(String(values[at]))]));
    }
    const byName = values.length === 1 && isObject(values[0]);
    const problem =
      values.length === names.length && !byName
        ? `the label "${names[wrong]}" must be a string, a number or a boolean`
        : `needs exactly the labels [${names.join(', ')}], but got ${byName ? 'other keys' : `${values.length} values`}`;
    refuse(this.stream.definition.name, problem);
    return undefined;
  }
}
